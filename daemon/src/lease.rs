//! Leases are short and renewed often, so that those of a dead process soon end by themselves.

use jiff::SignedDuration;
use tokio_util::sync::CancellationToken;

/// Does `work`, and meanwhile calls `renew` four times in each `lease`.
pub async fn with_lease_renewal<T, Renewal: Future>(
    lease: SignedDuration,
    renew: impl Fn() -> Renewal,
    work: impl Future<Output = T>,
) -> T {
    let done = CancellationToken::new();
    let working = async {
        let output = work.await;
        done.cancel();
        output
    };
    // Only the sleep is cancelled. A renewal that was cut off could still reach the database, and
    // undo what the caller stores next.
    let renewing = async {
        let interval = lease.unsigned_abs() / 4;
        while done
            .run_until_cancelled(tokio::time::sleep(interval))
            .await
            .is_some()
        {
            renew().await;
        }
    };
    let (output, ()) = tokio::join!(working, renewing);
    output
}
