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

/// A smaller message is an edge that asks its hub for changes, which does not count as a call.
const SMALLEST_CALL: usize = 350;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Cut {
    BeforeRequest,
    DuringRequest,
    WhileWaiting,
    DuringReply,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Direction {
    Request,
    Reply,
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
        let relay = Arc::new(Self {
            address: listener.local_addr().unwrap(),
            bytes: AtomicUsize::new(0),
            calls: AtomicUsize::new(0),
            target: Mutex::new(target),
            cut: Mutex::new(None),
            is_down: watch::Sender::new(false),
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
        let target = *self.target.lock();
        let mut is_down = self.is_down.subscribe();
        let far = TcpStream::connect(target).await?;
        near.set_nodelay(true)?;
        far.set_nodelay(true)?;
        let (from_near, to_near) = near.into_split();
        let (from_far, to_far) = far.into_split();
        // Where this connection's current call breaks.
        let cut = Mutex::new(None);
        let goes_down = async {
            let _ = is_down.wait_for(|is_down| *is_down).await;
        };
        tokio::select! {
            biased;
            () = goes_down => Ok(()),
            done = self.carry(from_near, to_far, Direction::Request, &cut) => done,
            done = self.carry(from_far, to_near, Direction::Reply, &cut) => done,
        }
    }

    async fn carry(
        &self,
        mut from: OwnedReadHalf,
        mut to: OwnedWriteHalf,
        direction: Direction,
        cut: &Mutex<Option<Cut>>,
    ) -> std::io::Result<()> {
        let mut buffer = vec![0; 1 << 16];
        loop {
            let length = from.read(&mut buffer).await?;
            if length == 0 {
                return Ok(());
            }
            if direction == Direction::Request && length >= SMALLEST_CALL {
                self.calls.fetch_add(1, SeqCst);
                *cut.lock() = self.cut.lock().take();
            }
            let passed = match (direction, *cut.lock()) {
                (Direction::Request, Some(Cut::BeforeRequest)) => 0,
                (Direction::Request, Some(Cut::DuringRequest)) => length - 20,
                (Direction::Reply, Some(Cut::WhileWaiting)) => 0,
                (Direction::Reply, Some(Cut::DuringReply)) => length - 20,
                _ => length,
            };
            let sending_time = Duration::from_secs_f64(passed as f64 / self.bytes_a_second);
            tokio::time::sleep(self.delay + sending_time).await;
            self.bytes.fetch_add(passed, SeqCst);
            to.write_all(&buffer[..passed]).await?;
            if passed < length {
                return Ok(());
            }
        }
    }
}
