//! The whole config, and its `[server]` and `[cache]` tables.

use std::collections::BTreeMap;
use std::fmt;
use std::net::{Ipv4Addr, SocketAddr};
use std::path::{Path, PathBuf};

use jiff::SignedDuration;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};

use url::{Position, Url};

use crate::parent::token;
use crate::quantity::{count, duration, size};
use crate::reader::{Environment, Mistake, Reader};
use crate::transport::http_url;
use crate::{KeyPair, Parent, Prefetch, Problem, Service, file, read_text};

const MIB: u64 = 1 << 20;
/// Offsets in a message are 32 bits wide, and decoding can triple its length.
const LARGEST_MESSAGE: u64 = 1024 * MIB;

#[derive(Debug, Clone)]
pub struct Config {
    pub path: PathBuf,
    pub server: Server,
    pub cache: CacheSettings,
    pub prefetch: Prefetch,
    pub parent: Option<Parent>,
    /// What edges must show, if this is a hub.
    pub edge_token: Option<String>,
    pub services: BTreeMap<String, Service>,
    pub warnings: Vec<Problem>,
    unmet: Vec<(Need, Problem)>,
}

/// What only some commands require. `rewrite` runs where neither endpoints nor secrets are known.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Need {
    /// The variables in `[cache]`.
    Database,
    /// The variables that say how partners and listeners are reached.
    Partners,
    /// An `endpoint` for each service.
    Endpoints,
}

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

#[derive(Debug, Clone)]
pub struct CacheSettings {
    pub database: Database,
    pub max_size: u64,
    pub memory: u64,
    pub secret_file: PathBuf,
    pub max_trace: u32,
    pub max_queue: u64,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Database {
    Sqlite(PathBuf),
    Postgres(Url),
}

/// Without its password.
impl fmt::Display for Database {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Sqlite(file) => file.display().fmt(f),
            Self::Postgres(url) => write!(
                f,
                "postgres://{}",
                &url[Position::BeforeHost..Position::AfterPath]
            ),
        }
    }
}

impl Config {
    pub fn load(path: &Path) -> Result<Self, Problem> {
        if !path.exists() {
            let fix = "make one with `presoak init PROJECT`, or name yours with --config FILE";
            return Err(Problem::new(path, "there is no config here", fix));
        }
        Self::from_text(path, &read_text(path)?)
    }

    pub fn from_text(path: &Path, text: &str) -> Result<Self, Problem> {
        Self::parse(path, text, &|name| std::env::var(name).ok())
    }

    pub fn parse(path: &Path, text: &str, environment: Environment<'_>) -> Result<Self, Problem> {
        let reader = Reader::new(path, text, environment);
        let file = reader.file()?;
        let server = Server::read(&reader, &file.server)?;
        let cache = CacheSettings::read(&reader, &file.cache)?;
        let prefetch = Prefetch::read(&reader, &file.prefetch)?;
        let mut services = Service::read_all(&reader, &file.services)?;
        let parent = file
            .parent
            .as_ref()
            .map(|parent| Parent::read(&reader, parent))
            .transpose()?;
        if let Some(parent) = &parent {
            services
                .values_mut()
                .for_each(|service| parent.adopt(service));
            reader
                .unmet
                .borrow_mut()
                .retain(|(need, _)| *need != Need::Endpoints);
        }
        let edge_token = reader.get_for(
            Need::Partners,
            file.edges.as_ref().map(|edges| &edges.token),
            token,
        )?;
        let (warnings, unmet) = (reader.warnings.into_inner(), reader.unmet.into_inner());
        Ok(Self {
            path: path.to_owned(),
            server,
            cache,
            prefetch,
            parent,
            edge_token,
            services,
            warnings,
            unmet,
        })
    }

    /// For a reload: puts back what only a restart can change, and names what that was.
    pub fn keep_fixed_settings(&mut self, old: &Self) -> Result<Vec<&'static str>, Problem> {
        if format!("{:?}", self.parent) != format!("{:?}", old.parent) {
            return Err(Problem::new(
                &self.path,
                "[parent] cannot change in a reload",
                "restart Presoak",
            ));
        }
        // An editor that is saving the file may have left it empty for a moment.
        if self.services.is_empty() && !old.services.is_empty() {
            return Err(Problem::new(
                &self.path,
                "it has no services any more",
                "put them back, or stop Presoak",
            ));
        }
        let mut waiting = Vec::new();
        macro_rules! keep {
            ($($table:ident . $name:ident),*) => {$(
                if std::mem::replace(&mut self.$table.$name, old.$table.$name.clone()) != old.$table.$name {
                    waiting.push(stringify!($name));
                }
            )*};
        }
        keep!(
            server.listen,
            server.admin,
            server.url,
            server.tls,
            server.max_request,
            server.max_connections
        );
        keep!(
            server.header_timeout,
            server.body_timeout,
            cache.database,
            cache.secret_file,
            cache.memory
        );
        if self.server.admin_token.is_none() && !self.server.admin.ip().is_loopback() {
            self.server.admin_token.clone_from(&old.server.admin_token);
        }
        Ok(waiting)
    }

    pub fn unmet(&self, need: Need) -> impl Iterator<Item = &Problem> {
        self.unmet
            .iter()
            .filter(move |(unmet, _)| *unmet == need)
            .map(|(_, problem)| problem)
    }

    pub fn require(&self, needs: &[Need]) -> Result<(), Problem> {
        needs
            .iter()
            .find_map(|need| self.unmet(*need).next())
            .map_or(Ok(()), |problem| Err(problem.clone()))
    }
}

impl Server {
    fn read(reader: &Reader<'_>, written: &file::Server) -> Result<Self, Problem> {
        let loopback = |port: u16| SocketAddr::from((Ipv4Addr::LOCALHOST, port));
        let server = Self {
            listen: reader
                .get(written.listen.as_ref(), address)?
                .unwrap_or(loopback(8470)),
            admin: reader
                .get(written.admin.as_ref(), address)?
                .unwrap_or(loopback(8471)),
            admin_token: reader.get_for(Need::Partners, written.admin_token.as_ref(), token)?,
            url: reader.get(written.url.as_ref(), base_url)?,
            max_request: reader
                .get(written.max_request.as_ref(), message_size)?
                .unwrap_or(16 << 20),
            max_reply: reader
                .get(written.max_reply.as_ref(), message_size)?
                .unwrap_or(16 << 20),
            max_connections: reader
                .get(written.max_connections.as_ref(), count)?
                .unwrap_or(1024),
            header_timeout: reader
                .get(written.header_timeout.as_ref(), duration)?
                .unwrap_or(SignedDuration::from_secs(10)),
            body_timeout: reader
                .get(written.body_timeout.as_ref(), duration)?
                .unwrap_or(SignedDuration::from_secs(30)),
            tls: KeyPair::read(reader, written.tls_cert.as_ref(), written.tls_key.as_ref())?,
        };
        if let (Some(admin), None, false) = (
            &written.admin,
            &written.admin_token,
            server.admin.ip().is_loopback(),
        ) {
            let fix = "add admin_token = \"${PRESOAK_ADMIN_TOKEN}\" under [server], or listen on 127.0.0.1";
            return Err(reader.problem(
                admin.span(),
                "`admin` is not a loopback address, and has no `admin_token`",
                fix,
            ));
        }
        let (listen, admin) = (server.listen, server.admin);
        if let Some(setting) = written.admin.as_ref().or(written.listen.as_ref())
            && listen.port() == admin.port()
            && listen.port() != 0
            && (listen.ip() == admin.ip()
                || listen.ip().is_unspecified()
                || admin.ip().is_unspecified())
        {
            let cause = format!("`listen` and `admin` both have port {}", listen.port());
            return Err(reader.problem(setting.span(), cause, "give each a port of its own"));
        }
        Ok(server)
    }

    /// Parses an address for `url` that was given on the command line.
    pub fn parse_url(text: &str) -> Result<String, String> {
        base_url(text).map_err(|mistake| format!("{}; {}", mistake.cause, mistake.fix))
    }

    pub fn scheme(&self) -> &'static str {
        if self.tls.is_some() { "https" } else { "http" }
    }

    /// How engines reach the scheduler.
    pub fn public_url(&self) -> String {
        let mut listen = self.listen;
        if listen.ip().is_unspecified() {
            listen.set_ip(Ipv4Addr::LOCALHOST.into());
        }
        self.url
            .clone()
            .unwrap_or_else(|| format!("{}://{listen}", self.scheme()))
    }
}

impl CacheSettings {
    /// What Presoak keeps on disk, none of which belongs in a deployed project.
    pub fn own_files(&self) -> Vec<PathBuf> {
        let beside = |suffix: &str| PathBuf::from(format!("{}{suffix}", self.database));
        vec![
            self.secret_file.clone(),
            beside(""),
            beside("-wal"),
            beside("-shm"),
        ]
    }

    fn read(reader: &Reader<'_>, written: &file::Cache) -> Result<Self, Problem> {
        let beside_config = |name: &str| reader.path.with_file_name(name);
        let database = reader.get_for(Need::Database, written.database.as_ref(), |text| {
            database(reader, text)
        })?;
        let secret_file = reader.get_for(Need::Database, written.secret_file.as_ref(), |text| {
            reader.file_path(text)
        })?;
        Ok(Self {
            database: database.unwrap_or_else(|| Database::Sqlite(beside_config("presoak.db"))),
            max_size: reader
                .get(written.max_size.as_ref(), size)?
                .unwrap_or(1024 * MIB),
            memory: reader
                .get(written.memory.as_ref(), size)?
                .unwrap_or(256 * MIB),
            secret_file: secret_file.unwrap_or_else(|| beside_config("presoak.secret")),
            max_trace: reader
                .get(written.max_trace.as_ref(), count)?
                .unwrap_or(10_000),
            max_queue: reader
                .get(written.max_queue.as_ref(), size)?
                .unwrap_or(64 * MIB),
        })
    }
}

/// Where processes report their runs. No service in a config can have this name.
pub const COUNTER_SERVICE: &str = "_counter";

/// Where a service is called. `process` may be empty.
pub fn service_url(base: &str, service: &str, process: &str) -> String {
    const RESERVED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_').remove(b'.');
    let [service, process] = [service, process].map(|name| utf8_percent_encode(name, RESERVED));
    format!("{base}/soap/{service}/{process}")
        .trim_end_matches('/')
        .to_owned()
}

fn address(text: &str) -> Result<SocketAddr, Mistake> {
    text.replace("localhost:", "127.0.0.1:")
        .parse()
        .map_err(|_| {
            Mistake::new(
                format!("`{text}` is not an address to listen on"),
                "write an IP address and a port, such as \"127.0.0.1:8470\"",
            )
        })
}

pub(crate) fn base_url(text: &str) -> Result<String, Mistake> {
    let url = http_url(text)?;
    if url.query().is_some() || url.fragment().is_some() {
        return Err(Mistake::new(
            "this address has a `?` or `#` part",
            "end it before that part",
        ));
    }
    Ok(url.as_str().trim_end_matches('/').to_owned())
}

fn message_size(text: &str) -> Result<usize, Mistake> {
    let bytes = Some(size(text)?).filter(|bytes| (1..=LARGEST_MESSAGE).contains(bytes));
    bytes
        .and_then(|bytes| usize::try_from(bytes).ok())
        .ok_or_else(|| {
            Mistake::new(
                format!("`{text}` is not between 1 byte and 1 GiB"),
                "write a size such as \"16 MiB\"",
            )
        })
}

fn database(reader: &Reader<'_>, text: &str) -> Result<Database, Mistake> {
    let fix = "write \"sqlite:presoak.db\", or \"postgres://user:${PASSWORD}@host/name\"";
    match text
        .strip_prefix("sqlite://")
        .or_else(|| text.strip_prefix("sqlite:"))
    {
        Some(":memory:") => Err(Mistake::new(
            "commands share the database, so it must be a file",
            fix,
        )),
        Some(path) => reader
            .file_path(path.split_once('?').map_or(path, |(path, _)| path))
            .map(Database::Sqlite),
        None => match Url::parse(text) {
            Ok(url) if matches!(url.scheme(), "postgres" | "postgresql") => {
                Ok(Database::Postgres(url))
            }
            _ => Err(Mistake::new("this does not name a database", fix)),
        },
    }
}
