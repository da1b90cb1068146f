use proptest::prelude::*;

use crate::testing::{awkward_networks, parse, seeded};
use crate::{Scheme, Topology, compile, recompile};

const INCREMENTAL: [Scheme; 2] = [Scheme::Fir, Scheme::Fcp];

/// The network with one link's weight raised in one direction.
fn heavier(topology: &Topology, index: usize) -> Topology {
    let lines = topology.links().map(|(id, link)| {
        let ([a, b], [there, back]) = (link.ends.map(|end| end.switch.index()), link.weights);
        format!("- [n{a}, n{b}, [{}, {back}]]\n", there.0 + u64::from(id.index() == index))
    });
    parse(&("links:\n".to_owned() + &lines.collect::<String>()))
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn recompiling_gives_what_compiling_does(topology in awkward_networks()) {
        for scheme in INCREMENTAL {
            let tables = compile(&topology, scheme);
            for (link, _) in topology.links() {
                let cut = topology.without(&[link]);
                let fresh = compile(&cut, scheme);
                prop_assert!(scheme.definition().recompile(&topology, &tables, &cut).as_ref() == Some(&fresh));
                prop_assert!(recompile(&cut, &fresh, &topology) == tables);

                let heavier = heavier(&topology, link.index());
                prop_assert!(recompile(&topology, &tables, &heavier) == compile(&heavier, scheme));
            }
        }
    }

    #[test]
    fn recompiled_tables_can_be_recompiled(seed in any::<u64>()) {
        let mut rng = fastrand::Rng::with_seed(seed);
        let (switches, heaviest) = (rng.usize(10..30), rng.u8(1..10));
        let (scheme, depth) = (INCREMENTAL[rng.usize(..2)], rng.usize(1..=2));
        let mut text = format!("ecmp: {}\ndepth: {depth}\nlinks:\n", rng.bool());
        for _ in 0..rng.usize(switches..3 * switches) {
            let (a, step) = (rng.usize(..switches), rng.usize(1..switches));
            let weights = [(); 2].map(|()| rng.u8(1..=heaviest));
            text += &format!("- [s{a}, s{}, {weights:?}]\n", (a + step) % switches);
        }
        let mut topology = parse(&text);
        let mut tables = compile(&topology, scheme);
        while topology.links().len() > 2 {
            let count = rng.usize(1..=2);
            let cut = topology.without(&rng.choose_multiple(topology.links().map(|(id, _)| id), count));
            (tables, topology) = (recompile(&topology, &tables, &cut), cut);
            prop_assert!(tables == compile(&topology, scheme));
        }
    }
}
