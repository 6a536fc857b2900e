//! Keeps a lease while its work runs. A dead process's leases then end by themselves.

use jiff::SignedDuration;
use tokio_util::sync::CancellationToken;

pub async fn holding<T, Renewed: Future>(
    length: SignedDuration,
    renew: impl Fn() -> Renewed,
    work: impl Future<Output = T>,
) -> T {
    let done = CancellationToken::new();
    // A renewal that has begun is let finish, so that it cannot land after what follows the work.
    let keep = async {
        while done
            .run_until_cancelled(tokio::time::sleep(length.unsigned_abs() / 4))
            .await
            .is_some()
        {
            renew().await;
        }
    };
    tokio::join!(async { (work.await, done.cancel()).0 }, keep).0
}
