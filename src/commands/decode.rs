//! `p4reroute decode`

use std::fs::File;
use std::io::{self, BufWriter, ErrorKind, Write};
use std::path::PathBuf;

use anyhow::{Context, Result};
use serde::Serialize;

use crate::args::{Network, StateFolder};
use crate::captures::frame::Frame;
use crate::captures::names::Names;
use crate::output::{self, Format, Verdict, count};
use crate::{captures, running};

#[derive(clap::Args)]
#[command(group(clap::ArgGroup::new("numbers").arg("state").requires("topology")))]
pub(crate) struct Args {
    /// A pcap or pcapng file
    #[arg(value_name = "CAPTURE")]
    path: PathBuf,

    /// Call links, switches and hosts by their names in this topology
    #[arg(long, value_name = "TOPO")]
    topology: Option<PathBuf>,

    /// Show hellos too, and the agents' other signals
    #[arg(long)]
    hellos: bool,

    #[command(flatten)]
    state: StateFolder,

    #[command(flatten)]
    format: Format,
}

#[derive(Serialize)]
struct Numbered {
    /// Counted from 1 among all the file's frames, as Wireshark does.
    number: u64,
    /// Since the file's first frame.
    seconds: f64,
    #[serde(flatten)]
    frame: Frame,
}

impl Args {
    pub(crate) fn run(self) -> Result<Verdict> {
        let names = match &self.topology {
            Some(path) => {
                Names::of(&running::map(&Network::new(path.clone()), &self.state)?.published)
            }
            None => Names::default(),
        };
        let file = File::open(&self.path);
        let file = file.with_context(|| format!("cannot read {}", self.path.display()))?;
        match self.print(file, &names).with_context(|| self.path.display().to_string()) {
            // A reader that has stopped reading, as `head` does, is no error.
            Err(error)
                if error.downcast_ref().map(io::Error::kind) == Some(ErrorKind::BrokenPipe) => {}
            other => other?,
        }
        Ok(Verdict::Passed)
    }

    /// Prints each frame as it is read, since a capture may be larger than memory.
    fn print(&self, file: File, names: &Names) -> Result<()> {
        let mut out = BufWriter::new(io::stdout().lock());
        let (mut number, mut hidden, mut start) = (0, 0, None);
        let opening = |is_first| if is_first { "{\"frames\": [\n" } else { ",\n" };
        let is_whole = captures::file::read(file, |time, link| {
            let seconds = time.abs_diff(*start.get_or_insert(time)).as_secs_f64();
            let seconds = if Some(time) < start { -seconds } else { seconds };
            let frame = Frame::decode(link, names);
            number += 1;
            if frame.signal.is_some() && !self.hellos {
                hidden += 1;
            } else if self.format.json {
                let text = serde_json::to_string(&Numbered { number, seconds, frame })?;
                write!(out, "{}{text}", opening(number == hidden + 1))?;
            } else {
                writeln!(out, "{number:>6} {seconds:>10.6}  {frame}")?;
            }
            Ok(())
        })?;
        if self.format.json {
            let start = if number == hidden { opening(true) } else { "\n" };
            writeln!(out, "{start}], \"hidden\": {hidden}}}")?;
        }
        out.flush()?;
        if hidden > 0 && !self.format.json {
            let hidden = count(hidden, "hello or other signal is", "hellos and other signals are");
            output::note(format_args!("{hidden} hidden; --hellos shows them"));
        }
        if !is_whole {
            let path = self.path.display();
            output::warning(format_args!("{path} ends in the middle of frame {}", number + 1));
        }
        Ok(())
    }
}
