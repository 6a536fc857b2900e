//! The listeners' certificate and key.

use std::path::Path;
use std::sync::Arc;

use presoak_cache::tls_provider;
use presoak_config::{Config, KeyPair, Problem, read_up_to};
use rustls::ServerConfig;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use tokio_rustls::TlsAcceptor;

const LARGEST_FILE: u64 = 1 << 20;

/// Fails if the config names a certificate or a key that cannot be used.
pub fn check_tls(config: &Config) -> Result<(), Problem> {
    acceptor(config)?;
    Ok(())
}

/// `None` if the config asks for no TLS.
pub fn acceptor(config: &Config) -> Result<Option<TlsAcceptor>, Problem> {
    let Some(pair) = &config.server.tls else {
        return Ok(None);
    };
    let settings = server_config(pair)?;
    Ok(Some(TlsAcceptor::from(Arc::new(settings))))
}

fn server_config(pair: &KeyPair) -> Result<ServerConfig, Problem> {
    let chain = read_chain(&pair.cert)?;
    let key = read_key(&pair.key)?;
    ServerConfig::builder_with_provider(Arc::new(tls_provider()))
        .with_safe_default_protocol_versions()
        .and_then(|builder| builder.with_no_client_auth().with_single_cert(chain, key))
        .map_err(|error| unusable(&pair.key, &format!("cannot be used: {error}")))
}

fn read_chain(file: &Path) -> Result<Vec<CertificateDer<'static>>, Problem> {
    let pem = read_up_to(file, LARGEST_FILE)?;
    let chain: Vec<_> = CertificateDer::pem_slice_iter(&pem).flatten().collect();
    if chain.is_empty() {
        return Err(unusable(file, "holds no certificate"));
    }
    Ok(chain)
}

fn read_key(file: &Path) -> Result<PrivateKeyDer<'static>, Problem> {
    let pem = read_up_to(file, LARGEST_FILE)?;
    PrivateKeyDer::from_pem_slice(&pem).map_err(|_| unusable(file, "holds no private key"))
}

fn unusable(file: &Path, cause: &str) -> Problem {
    let fix = "give a certificate chain and its unencrypted key, in PEM form";
    Problem::new(file, cause, fix)
}
