//! Keeps a lease while its work runs. A dead process's leases then end by themselves.

use jiff::SignedDuration;

pub async fn holding<T, Renewed: Future>(
    length: SignedDuration,
    renew: impl Fn() -> Renewed,
    work: impl Future<Output = T>,
) -> T {
    let keep = async {
        loop {
            tokio::time::sleep(length.unsigned_abs() / 4).await;
            renew().await;
        }
    };
    tokio::select! {
        done = work => done,
        never = keep => never,
    }
}
