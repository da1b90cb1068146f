//! Line plots, as SVG.

use plotters::prelude::*;

/// A line's name and points. One from a paper is drawn as points alone.
pub(crate) struct Series {
    name: String,
    points: Vec<(f64, f64)>,
    is_ours: bool,
}

impl Series {
    pub(crate) fn ours(name: impl ToString, points: impl IntoIterator<Item = (f64, f64)>) -> Self {
        Self { name: name.to_string(), points: points.into_iter().collect(), is_ours: true }
    }

    pub(crate) fn paper(name: &str, points: impl IntoIterator<Item = (f64, f64)>) -> Self {
        Self { is_ours: false, ..Self::ours(format!("the paper: {name}"), points) }
    }
}

/// Draws charts side by side, each with the titles of its two axes.
pub(crate) fn draw(name: &str, charts: &[([&str; 2], Vec<Series>)]) {
    let path = format!("{}/{name}.svg", env!("CARGO_TARGET_TMPDIR"));
    let sheet = SVGBackend::new(&path, (560 * charts.len() as u32, 420)).into_drawing_area();
    sheet.fill(&WHITE).unwrap();
    for (area, ([x, y], series)) in sheet.split_evenly((1, charts.len())).iter().zip(charts) {
        let range = |of: fn(&(f64, f64)) -> f64, room: f64| {
            let values = || series.iter().flat_map(|one| &one.points).map(of);
            let (least, most) =
                (values().fold(f64::MAX, f64::min), values().fold(f64::MIN, f64::max));
            let span = (most - least).max(1e-9);
            least - 0.03 * span..most + room * span
        };
        let mut chart = ChartBuilder::on(area);
        chart.margin(15).x_label_area_size(40).y_label_area_size(60);
        let mut chart =
            chart.build_cartesian_2d(range(|it| it.0, 0.03), range(|it| it.1, 0.55)).unwrap();
        chart.configure_mesh().light_line_style(WHITE).x_desc(*x).y_desc(*y).draw().unwrap();
        for (index, Series { name, points, is_ours }) in series.iter().enumerate() {
            let style = Palette99::pick([3, 0, 1, 4, 5, 9, 8, 7][index % 8]).filled();
            let line = LineSeries::new(points.clone(), style.stroke_width(2));
            let drawn = match is_ours {
                true => chart.draw_series(line),
                false => {
                    chart.draw_series(points.iter().map(|&point| Circle::new(point, 5, style)))
                }
            };
            drawn.unwrap().label(name).legend(move |point| Circle::new(point, 4, style));
        }
        let mut legend = chart.configure_series_labels();
        legend.position(SeriesLabelPosition::UpperLeft).background_style(WHITE).draw().unwrap();
    }
    sheet.present().unwrap();
    println!("The plot is {path}");
}
