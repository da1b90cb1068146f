//! What yEd keeps inside GraphML's `<data>`: the drawing, with its labels and positions. The
//! desktop editor writes `<y:NodeLabel>` and `<y:Geometry>`, and yEd Live `<y:Label>` and
//! `<y:RectD>`.

use super::xml::Tree;
use crate::topology::Position;
use crate::topology::draft::At;

/// The first label that has any text.
pub(super) fn label(data: &Tree) -> Option<At<String>> {
    data.descendants().into_iter().find_map(|tree| {
        let text = match tree.name() {
            "NodeLabel" | "EdgeLabel" | "Label.Text" => tree.text.clone(),
            "Label" => tree.element.attribute("Text").ok()??,
            _ => return None,
        };
        (!text.trim().is_empty()).then(|| tree.element.place.holds(text.trim().to_owned()))
    })
}

/// The middle of a node's box. yEd's y grows downwards, and ours upwards.
pub(super) fn position(data: &Tree) -> Option<Position> {
    data.descendants().into_iter().find_map(|tree| {
        let keys = match tree.name() {
            "Geometry" => ["x", "y", "width", "height"],
            "RectD" => ["X", "Y", "Width", "Height"],
            _ => return None,
        };
        let [x, y, width, height] =
            keys.map(|key| Position::coordinate(&tree.element.attribute(key).ok()??));
        let (x, y) = (x? + width.unwrap_or(0.0) / 2.0, y? + height.unwrap_or(0.0) / 2.0);
        (x.is_finite() && y.is_finite()).then_some(Position { x, y: 0.0 - y })
    })
}

/// Whether an edge is drawn with the same arrow, or none, at both ends. yEd declares every graph
/// directed, so only the arrows show that an edge is not.
pub(super) fn is_undirected(data: &Tree) -> bool {
    data.descendants().into_iter().filter(|tree| tree.name() == "Arrows").any(|arrows| {
        let [source, target] = ["source", "target"].map(|end| arrows.element.attribute(end).ok());
        source == target
    })
}
