//! Settings and set-up that scenarios about calls share.

use std::io::Write;
use std::time::Duration;

use jiff::Timestamp;
use presoak_test_support::{Dice, Got, RawCall, RawPartner, Step, World, envelope, request};
use tokio::io::AsyncWriteExt;
use tokio::net::{TcpSocket, TcpStream};

/// The settings of a service that caches `Get*` for half an hour.
pub const READS: &str = "reads = ['Get*']\nexpiry = '30m'\n";

/// The same, with prefetching in place of refresh.
pub const PREFETCH: &str = "reads = ['Get*']\nexpiry = '30m'\nrefresh = false\nprefetch = true\n";

pub const OK: &str = "HTTP/1.1 200 OK";

/// A `background_limit` that no scenario reaches.
pub const FAST: &str = "background_limit = '10000/s'\n";

/// Three writes that may be queued: `SetRate` is two-way, `Log` is one-way, and `Put` is
/// idempotent. The files are those of `with_default_replies`.
pub const QUEUED: &str = "
operations.GetRate.default_reply = 'rate.xml'
operations.SetRate = { replay = true, default_reply = 'ok.xml', invalidates = [{ operation = 'GetRate', match = { Code = 'Code' } }] }
operations.Log = { replay = true, invalidates = [] }
operations.Put = { replay = true, idempotent = true }
";

/// A world with `READS`, whose settings may name `rate.xml` and `ok.xml` as a `default_reply`.
pub async fn with_default_replies(settings: &str) -> World {
    let mut world = World::unstarted();
    world.folder.write(
        "rate.xml",
        "<Answer><Code>{{Code}}</Code><Value>{{write:Value | 'none'}}</Value></Answer>",
    );
    world
        .folder
        .write("ok.xml", "<Accepted><Code>{{Code}}</Code></Accepted>");
    world.configure("", "", &format!("{READS}{settings}"));
    world.start().await;
    world
}

/// A world with `READS`, whose partner deals in bytes.
pub async fn with_raw_partner(
    settings: &str,
    script: impl Fn(&RawCall) -> Vec<Step> + Send + Sync + 'static,
) -> (World, RawPartner) {
    let partner = RawPartner::start(script).await;
    let world = World::new(&format!("{}{READS}{settings}", partner.endpoint())).await;
    (world, partner)
}

/// Calls `SetRate`, with `header` in the SOAP header.
pub async fn set_rate(world: &World, header: &str, code: &str, value: &str) -> Got {
    let body =
        format!("<SetRate xmlns='urn:test'><Code>{code}</Code><Value>{value}</Value></SetRate>");
    world.post(envelope(header, &body)).send().await
}

pub fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

/// Fails if `work` takes so long that it may have ended only at the default time-out.
pub async fn soon<T>(work: impl Future<Output = T>) -> T {
    let ended = tokio::time::timeout(Duration::from_secs(20), work).await;
    ended.expect("it waited for its `timeout`")
}

/// Sends a call, and leaves its answer unread.
pub async fn begin_call(world: &World, operation: &str, code: &str) -> TcpStream {
    let socket = TcpSocket::new_v4().unwrap();
    socket.set_recv_buffer_size(4096).unwrap();
    let mut stream = socket.connect(world.address()).await.unwrap();
    let body = request(operation, code);
    let head = format!(
        "POST /soap/rates HTTP/1.1\r\ncontent-type: text/xml\r\ncontent-length: {}\r\n\r\n",
        body.len()
    );
    stream.write_all((head + &body).as_bytes()).await.unwrap();
    stream
}

/// An edge with `READS`. The hub's `[edges]` must have the token `secret`.
pub async fn edge_of(hub: &World, settings: &str) -> World {
    let parent = format!("[parent]\nurl = '{}'\ntoken = 'secret'", hub.url(""));
    World::new(&format!("{READS}{settings}\n{parent}")).await
}

/// A UUID that is the same in every run.
pub fn long_id(number: usize) -> String {
    let mut dice = Dice(number as u64);
    let mut digits = |count: usize| -> String {
        (0..count)
            .map(|_| format!("{:x}", dice.below(16)))
            .collect()
    };
    [8, 4, 4, 4, 12].map(&mut digits).join("-")
}

pub fn message_id(id: &str) -> String {
    format!("<wsa:MessageID>{id}</wsa:MessageID>")
}

/// How often the partner was asked for a `Code` that starts like this.
pub fn calls_for(world: &World, prefix: &str) -> usize {
    let received = world.partner.received();
    let codes = received.iter().map(|call| call.field("Code"));
    codes.filter(|code| code.starts_with(prefix)).count()
}

/// Such as "Fri 10:30", in UTC.
pub fn days_and_times(times: &[Timestamp]) -> Vec<String> {
    let show = |time: &Timestamp| time.strftime("%a %H:%M").to_string();
    times.iter().map(show).collect()
}
