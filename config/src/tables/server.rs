//! The `[server]` table.

use std::net::{Ipv4Addr, SocketAddr};

use jiff::SignedDuration;

use crate::problem::Problem;
use crate::reading::need::Need;
use crate::reading::reader::Reader;
use crate::tables::transport::KeyPair;
use crate::value::address::{base_url, listen_address};
use crate::value::mistake::Mistake;
use crate::value::quantity::{MIB, count, duration, size};
use crate::value::text::token;
use crate::written::file;

const DEFAULT_MESSAGE_SIZE: usize = 16 * MIB as usize;
/// Offsets in a message are 32 bits wide, and decoding can triple its length.
const LARGEST_MESSAGE: usize = 1024 * MIB as usize;

#[derive(Debug, Clone)]
pub struct Server {
    pub listen: SocketAddr,
    pub admin: SocketAddr,
    pub admin_token: Option<String>,
    /// As written, without a closing slash.
    pub url: Option<String>,
    pub max_request: usize,
    pub max_reply: usize,
    pub max_connections: u32,
    pub header_timeout: SignedDuration,
    pub body_timeout: SignedDuration,
    pub tls: Option<KeyPair>,
}

impl Server {
    /// Parses an address for `url` that was given on the command line.
    pub fn parse_url(text: &str) -> Result<String, String> {
        base_url(text).map_err(|mistake| mistake.to_string())
    }

    pub fn scheme(&self) -> &'static str {
        if self.tls.is_some() { "https" } else { "http" }
    }

    /// How engines reach the scheduler.
    pub fn public_url(&self) -> String {
        if let Some(url) = &self.url {
            return url.clone();
        }
        let mut listen = self.listen;
        if listen.ip().is_unspecified() {
            listen.set_ip(Ipv4Addr::LOCALHOST.into());
        }
        format!("{}://{listen}", self.scheme())
    }

    pub(crate) fn read(reader: &Reader<'_>, written: &file::Server) -> Result<Self, Problem> {
        let listen = reader.optional(&written.listen, listen_address)?;
        let admin = reader.optional(&written.admin, listen_address)?;
        let admin_token = reader.optional_for(Need::Partners, &written.admin_token, token)?;
        let url = reader.optional(&written.url, base_url)?;
        let max_request = reader.optional(&written.max_request, message_size)?;
        let max_reply = reader.optional(&written.max_reply, message_size)?;
        let max_connections = reader.optional(&written.max_connections, count)?;
        let header_timeout = reader.optional(&written.header_timeout, duration)?;
        let body_timeout = reader.optional(&written.body_timeout, duration)?;
        let tls = KeyPair::read(reader, &written.tls_cert, &written.tls_key)?;
        let server = Self {
            listen: listen.unwrap_or(loopback(8470)),
            admin: admin.unwrap_or(loopback(8471)),
            admin_token,
            url,
            max_request: max_request.unwrap_or(DEFAULT_MESSAGE_SIZE),
            max_reply: max_reply.unwrap_or(DEFAULT_MESSAGE_SIZE),
            max_connections: max_connections.unwrap_or(1024),
            header_timeout: header_timeout.unwrap_or(SignedDuration::from_secs(10)),
            body_timeout: body_timeout.unwrap_or(SignedDuration::from_secs(30)),
            tls,
        };
        server.check_admin_is_protected(reader, written)?;
        server.check_ports_differ(reader, written)?;
        Ok(server)
    }

    fn check_admin_is_protected(
        &self,
        reader: &Reader<'_>,
        written: &file::Server,
    ) -> Result<(), Problem> {
        if let Some(admin) = &written.admin
            && written.admin_token.is_none()
            && !self.admin.ip().is_loopback()
        {
            let cause = "`admin` is not a loopback address, and has no `admin_token`";
            let fix = "add admin_token = \"${PRESOAK_ADMIN_TOKEN}\" under [server], or listen on 127.0.0.1";
            return Err(reader.problem(admin.span(), cause, fix));
        }
        Ok(())
    }

    fn check_ports_differ(
        &self,
        reader: &Reader<'_>,
        written: &file::Server,
    ) -> Result<(), Problem> {
        if let Some(setting) = written.admin.as_ref().or(written.listen.as_ref())
            && are_in_conflict(self.listen, self.admin)
        {
            let cause = format!("`listen` and `admin` both have port {}", self.listen.port());
            return Err(reader.problem(setting.span(), cause, "give each a port of its own"));
        }
        Ok(())
    }
}

fn loopback(port: u16) -> SocketAddr {
    SocketAddr::from((Ipv4Addr::LOCALHOST, port))
}

fn are_in_conflict(one: SocketAddr, other: SocketAddr) -> bool {
    // Port 0 asks the system for a free one.
    if one.port() != other.port() || one.port() == 0 {
        return false;
    }
    one.ip() == other.ip() || one.ip().is_unspecified() || other.ip().is_unspecified()
}

fn message_size(text: &str) -> Result<usize, Mistake> {
    match usize::try_from(size(text)?) {
        Ok(bytes) if (1..=LARGEST_MESSAGE).contains(&bytes) => Ok(bytes),
        _ => Err(Mistake::new(
            format!("`{text}` is not between 1 byte and 1 GiB"),
            "write a size such as \"16 MiB\"",
        )),
    }
}
