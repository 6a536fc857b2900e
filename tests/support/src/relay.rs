//! A bad link on loopback: it delays, throttles, counts, and breaks where it is told to.

use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::time::Duration;

use parking_lot::Mutex;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::tcp::{OwnedReadHalf, OwnedWriteHalf};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::watch;

/// Smaller messages are an edge's questions for changes.
const SMALLEST_CALL: usize = 350;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Cut {
    BeforeRequest,
    DuringRequest,
    WhileWaiting,
    DuringReply,
}

pub struct Relay {
    pub address: SocketAddr,
    pub bytes: AtomicUsize,
    pub calls: AtomicUsize,
    pub target: Mutex<SocketAddr>,
    /// Where the next call breaks.
    pub cut: Mutex<Option<Cut>>,
    pub is_down: watch::Sender<bool>,
    delay: Duration,
    bytes_a_second: f64,
}

impl Relay {
    /// `delay` is for each direction.
    pub async fn start(target: SocketAddr, delay: Duration, bytes_a_second: f64) -> Arc<Self> {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let (bytes, calls, cut, is_down) = Default::default();
        let relay = Arc::new(Self {
            address: listener.local_addr().unwrap(),
            bytes,
            calls,
            target: target.into(),
            cut,
            is_down,
            delay,
            bytes_a_second,
        });
        let own = relay.clone();
        tokio::spawn(async move {
            while let Ok((near, _)) = listener.accept().await {
                tokio::spawn(own.clone().connect(near));
            }
        });
        relay
    }

    async fn connect(self: Arc<Self>, near: TcpStream) -> std::io::Result<()> {
        let (target, mut is_down) = (*self.target.lock(), self.is_down.subscribe());
        let far = TcpStream::connect(target).await?;
        near.set_nodelay(true).and(far.set_nodelay(true))?;
        let ((from_near, to_near), (from_far, to_far), cut) =
            (near.into_split(), far.into_split(), Mutex::new(None));
        tokio::select! {
            biased;
            _ = async { is_down.wait_for(|is_down| *is_down).await.map(drop) } => Ok(()),
            done = self.carry(from_near, to_far, true, &cut) => done,
            done = self.carry(from_far, to_near, false, &cut) => done,
        }
    }

    async fn carry(
        &self,
        mut from: OwnedReadHalf,
        mut to: OwnedWriteHalf,
        is_request: bool,
        cut: &Mutex<Option<Cut>>,
    ) -> std::io::Result<()> {
        let mut buffer = vec![0; 1 << 16];
        while let length @ 1.. = from.read(&mut buffer).await? {
            if is_request && length >= SMALLEST_CALL {
                self.calls.fetch_add(1, SeqCst);
                *cut.lock() = self.cut.lock().take();
            }
            let (passed, ends) = match (is_request, *cut.lock()) {
                (true, Some(Cut::BeforeRequest)) | (false, Some(Cut::WhileWaiting)) => (0, true),
                (true, Some(Cut::DuringRequest)) | (false, Some(Cut::DuringReply)) => {
                    (length - 20, true)
                }
                _ => (length, false),
            };
            tokio::time::sleep(
                self.delay + Duration::from_secs_f64(passed as f64 / self.bytes_a_second),
            )
            .await;
            self.bytes.fetch_add(passed, SeqCst);
            to.write_all(&buffer[..passed]).await?;
            if ends {
                break;
            }
        }
        Ok(())
    }
}
