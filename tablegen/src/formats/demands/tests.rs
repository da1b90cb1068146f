use super::DemandsFile;
use crate::testing::parse;

fn read(text: &str) -> Result<String, String> {
    let mut topology = parse("links: [[a, b], [b, c]]");
    topology.parse_demands("d", text.as_bytes()).map_err(|error| error.to_string())?;
    Ok(topology.to_yaml().split_once("demands:").unwrap().1.split_whitespace().collect())
}

#[test]
fn every_layout_gives_the_same_demands() {
    for text in [
        "a,c,2.5\nb,a,7\nb,b,0",
        "\u{feff}Rate,note,To,From\r\n2.5,x,c,a\r\n7,,a,b\r\n",
        "source;target;demand\na;c;2,5\nb;a;7",
        "a;c;2.5\nb;a;7.000",
        "# peak hour\na c 2.5\nb a 7e0",
        "DEMANDS 2\nlabel src dest bw\nd0 0 2 2.5\nd1 1 0 7\n",
        "Peak,,\n,,\nflow_id,source_id,destination_id,Rate (Mbit/s)\n1,a,c,2.5\n2,b,a,7",
        "Peak\na,c,2.5\nb,a,7\nc,c,4",
        "#to,from,rate\nc,a,2.5\na,b,7",
        "from,c,b,a\na,2.5,0,9\nb,0,0,7\nc,0,0,0",
        ";a;c\na;-;2,5\nb;7",
        "a b c\n0 0 2.5\n7 0 0\n0 0 0",
        "a 0 0 2.5\nb 7 0 0\nc 0 0 0",
        "0,0,2.5\n7,0,0\n0,0,0",
        "0 0 2.5 7 0 0 0 0 0",
        "?SNDlib native format\nDEMANDS (\n d ( a c ) 1 2.5 UNLIMITED\n e ( b a ) 1 7 UNLIMITED\n)",
        "<network><demands>\
             <demand><source>a</source><target>c</target><demandValue>2.5</demandValue></demand>\
             <demand><source>b</source><target>a</target><demandValue>7</demandValue></demand>\
             </demands></network>",
        r#"{"demands": [{"source": "a", "target": "c", "demand_value": 2.5},
                            {"src": "b", "dst": "a", "rate": 7}]}"#,
        r#"{"nodes": [{"id": 0, "name": "a"}, {"id": 1, "name": "b"}, {"id": 2, "name": "c"}],
                "graph": {"demands": {"0": {"2": 2.5}, "1": {"0": 7}}}}"#,
    ] {
        assert_eq!(read(text).unwrap(), "-[a,c,2.5]-[b,a,7]", "{text:?}");
    }
}

#[test]
fn each_mistake_is_named_with_its_line() {
    for (text, expected) in [
        ("a,c,1\na,x,1", "d:2:1: unknown switch \"x\""),
        ("from,to,rate\na,c,-1", "d:2:1: expected a rate, found \"-1\""),
        ("a,10.9.0.0/16,1", "d:1:1: unknown prefix 10.9.0.0/16"),
        ("a,c,inf", "d:1:1: expected a rate"),
        ("a,c,\"1,500\"", "d:1:1: expected a rate"),
        ("a;c;1.500", "d:1:1: \"1.500\" could be in thousands"),
        ("a,c,1,500", "d:1:1: this row has 4 cells"),
        ("a,a,1", "d:1:1: the file has no demands"),
        ("0 1 2 3 4 5 6 7", "d:1:1: this row has 8 numbers, and there are 3 switches"),
        ("0 1 2\n3 4 5", "d:1:1: this matrix has 2 rows, and needs 3"),
        ("0 1 2\n3 4\n5 6 7", "d:2:1: this row has 2 cells"),
        ("0 1 2\n3 x 5\n5 6 7", "d:2:1: expected a rate"),
        (",a,b,x\na,0,1,2\nb,1,0,2\nx,1,1,0", "d:1:1: unknown switch \"x\""),
        ("from,to,rate", "d:1:1: the file has no demands"),
        ("DEMANDS 1\nlabel src dest bw\nd0 0 3 1", "d:3:6: there is no switch \"3\""),
        ("DEMANDS 2\nlabel src dest bw\nd0 0 1 1", "d:1:9: the count is \"2\""),
    ] {
        let error = read(text).unwrap_err();
        assert!(error.starts_with(expected), "{text:?} gave {error}");
    }
}

#[test]
fn a_series_keeps_each_matrix_with_its_time_or_its_line() {
    let topology = parse("links: [[a, b]]");
    let estimates =
        "0 9 9 9 9 1 9 9 9 9 2 9 9 9 9 0 9 9 9 9\n0 9 9 9 9 5 9 9 9 9 0 9 9 9 9 0 9 9 9 9";
    for (text, names) in [
        ("0 1 2 0\n0 5 0 0", ["line 1", "line 2"]),
        ("0 1\n2 0\n\n0 5\n0 0", ["line 1", "line 4"]),
        ("08:00,0,1,2,0\n09:00,0,5,0,0", ["08:00", "09:00"]),
        ("time,from,to,rate\nMon,a,b,1\nTue,a,b,5\nMon,b,a,2", ["Mon", "Tue"]),
        (estimates, ["line 1", "line 2"]),
    ] {
        let file = DemandsFile::parse(&topology, "d", text.as_bytes()).unwrap();
        let rates = file.matrices.iter().map(|it| it.demands.iter().map(|it| it.rate).collect());
        assert_eq!(rates.collect::<Vec<Vec<_>>>(), [vec![1.0, 2.0], vec![5.0]], "{text}");
        assert_eq!([&file.matrices[0].name, &file.heaviest().name], names);
    }
}

#[test]
fn switches_that_are_named_by_numbers_are_still_the_ends_of_a_list() {
    let topology = parse("links: [[1, 2], [2, 3]]");
    for (text, total) in [("1,2,3\n2,3,1\n3,1,2", 6.0), (",1,2,3\n1,0,4,0\n2,0,0,0\n3,1,0,0", 5.0)]
    {
        let file = DemandsFile::parse(&topology, "d", text.as_bytes()).unwrap();
        assert_eq!(file.heaviest().demands.iter().map(|it| it.rate).sum::<f64>(), total, "{text}");
    }
    let file = DemandsFile::parse(&topology, "d", b"1,2,5\n2,2,1").unwrap();
    assert_eq!(file.warnings, ["d:2: demands from a switch to itself are skipped, at \"2\""]);
}
