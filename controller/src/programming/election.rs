//! Becomes a switch's primary controller with the lowest election id that wins. Stratum remembers
//! the highest id until it restarts, so any more would lock other tools out.

use std::time::UNIX_EPOCH;

use p4runtime::{Access, Client, Error, Session, Standing};

/// A bid can lose to one that is made at the same moment.
const ATTEMPTS: usize = 4;

/// Returns the session and its election id. `may_outbid` is asked before each bid, unless `access`
/// names the id.
pub(crate) async fn take_over<E: From<Error>, Permission: Future<Output = Result<(), E>>>(
    client: &Client,
    access: &Access,
    mut may_outbid: impl FnMut(Standing) -> Permission,
) -> Result<(Session, u128), E> {
    if let Some(id) = access.election_id {
        return Ok((Session::open(client, id).await?, id));
    }
    let mut standing = client.standing().await?;
    for _ in 0..ATTEMPTS {
        let id = lowest_winning_id(standing.highest, standing.has_primary);
        let id = id.ok_or(Error::NotPrimary)?;
        may_outbid(standing).await?;
        standing = match Session::bid(client, id).await {
            Ok(Ok(session)) => return Ok((session, id)),
            Ok(Err(standing)) => standing,
            Err(error) if error.is_election_id_taken() => client.standing().await?,
            Err(error) => return Err(error.into()),
        };
    }
    Err(Error::NotPrimary.into())
}

/// `None` if the primary controller is not to be displaced. It says so with an id whose upper 64
/// bits are above the time in microseconds, which no release of p4reroute has ever outbid.
fn lowest_winning_id(highest: u128, has_primary: bool) -> Option<u128> {
    let now = UNIX_EPOCH.elapsed().unwrap_or_default().as_micros();
    match has_primary {
        true => (highest >> 64 <= now).then(|| highest + 1),
        false => Some(highest.max(1)),
    }
}

#[test]
fn a_bid_is_no_higher_than_it_has_to_be() {
    assert_eq!(lowest_winning_id(0, false), Some(1));
    assert_eq!(lowest_winning_id(7, false), Some(7));
    assert_eq!(lowest_winning_id(7, true), Some(8));
    assert_eq!(lowest_winning_id(1 << 64, true), Some((1 << 64) + 1));
    assert_eq!(lowest_winning_id(u128::MAX, false), Some(u128::MAX));
    assert_eq!(lowest_winning_id(u128::MAX, true), None);
}
