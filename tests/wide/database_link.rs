//! The way to PostgreSQL, without TLS, so that it can go silent at a certain statement.

use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use parking_lot::Mutex;
use presoak_test_support::Postgres;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::watch;

pub struct DatabaseLink {
    pub url: String,
    /// How often a client has sent something.
    pub messages: AtomicUsize,
    /// The next connection that sends this text goes silent for ever.
    pub silence_at: Mutex<Option<&'static str>>,
    /// Each change silences all connections that are open.
    pub silence_all: watch::Sender<()>,
    /// While it is true, every connection is closed at once.
    pub is_cut: watch::Sender<bool>,
}

impl DatabaseLink {
    pub async fn to(postgres: &Postgres) -> Arc<Self> {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let own_address = listener.local_addr().unwrap();
        let link = Arc::new(Self {
            url: format!("postgres://presoak@{own_address}/postgres?sslmode=disable"),
            messages: AtomicUsize::new(0),
            silence_at: Mutex::default(),
            silence_all: watch::Sender::new(()),
            is_cut: watch::Sender::new(false),
        });
        let own = link.clone();
        let server = postgres.address();
        tokio::spawn(async move {
            while let Ok((client, _)) = listener.accept().await {
                tokio::spawn(own.clone().connect(client, server));
            }
        });
        link
    }

    async fn connect(
        self: Arc<Self>,
        mut client: TcpStream,
        to: SocketAddr,
    ) -> std::io::Result<()> {
        let mut is_cut = self.is_cut.subscribe();
        let mut silence_all = self.silence_all.subscribe();
        let mut server = TcpStream::connect(to).await?;
        client.set_nodelay(true)?;
        server.set_nodelay(true)?;
        tokio::select! {
            biased;
            _ = is_cut.wait_for(|is_cut| *is_cut) => return Ok(()),
            _ = silence_all.changed() => {}
            carried = self.carry_until_silent(&mut client, &mut server) => carried?,
        }
        std::future::pending().await
    }

    async fn carry_until_silent(
        &self,
        client: &mut TcpStream,
        server: &mut TcpStream,
    ) -> std::io::Result<()> {
        let (mut from_client, mut to_client) = client.split();
        let (mut from_server, mut to_server) = server.split();
        let send = async {
            let mut buffer = vec![0; 1 << 16];
            loop {
                let length = from_client.read(&mut buffer).await?;
                if length == 0 {
                    return Err(std::io::ErrorKind::UnexpectedEof.into());
                }
                self.messages.fetch_add(1, SeqCst);
                let text = String::from_utf8_lossy(&buffer[..length]);
                let silenced = self.silence_at.lock().take_if(|part| text.contains(*part));
                if silenced.is_some() {
                    return Ok(());
                }
                to_server.write_all(&buffer[..length]).await?;
            }
        };
        tokio::select! {
            sent = send => sent,
            _ = tokio::io::copy(&mut from_server, &mut to_client) => {
                Err(std::io::ErrorKind::UnexpectedEof.into())
            }
        }
    }
}
