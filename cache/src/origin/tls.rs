//! TLS towards a partner: the trusted certificates, and Presoak's client certificate.

use std::fmt::Display;
use std::path::Path;
use std::sync::Arc;

use presoak_config::{KeyPair, Problem, read_up_to};
use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::{WebPkiServerVerifier, verify_server_name};
use rustls::crypto::CryptoProvider;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::sign::{CertifiedKey, SingleCertAndKey};
use rustls::{
    CertificateError, ClientConfig, DigitallySignedStruct, Error, RootCertStore, SignatureScheme,
};

const LARGEST_PEM: u64 = 8 << 20;

/// ring lacks post-quantum key exchange, but builds in seconds with only a C compiler.
#[allow(deprecated, reason = "ring is chosen for its build")]
pub fn tls_provider() -> CryptoProvider {
    rustls::crypto::ring::default_provider()
}

/// A client certificate.
pub struct Identity {
    /// The key's file and the certificate's, one after the other.
    pub pem: Vec<u8>,
    pub hash: [u8; 32],
    certified: Arc<CertifiedKey>,
}

impl Identity {
    pub fn read(pair: &KeyPair) -> Result<Self, Problem> {
        let cert = read_up_to(&pair.cert, LARGEST_PEM)?;
        let key = read_up_to(&pair.key, LARGEST_PEM)?;
        let fix = "give certificates and an unencrypted key that belong together, in PEM form";
        let Ok(private) = PrivateKeyDer::from_pem_slice(&key) else {
            return Err(Problem::new(&pair.key, "holds no key", fix));
        };
        let chain = certificates(&pair.cert, &cert)?;
        let certified =
            CertifiedKey::from_der(chain, private, &tls_provider()).map_err(|error| {
                let cause = format!("cannot be used: {error}");
                match error {
                    Error::InvalidCertificate(_) => {
                        Problem::new(&pair.cert, cause, "have it issued as X.509 version 3")
                    }
                    _ => Problem::new(&pair.key, cause, fix),
                }
            })?;
        Ok(Self {
            pem: [key.as_slice(), b"\n", &cert].concat(),
            hash: blake3::hash(&cert).into(),
            certified: certified.into(),
        })
    }
}

/// For calls that trust only what is in `ca_file`.
pub fn config_with_ca_file(
    ca_file: &Path,
    identity: Option<&Identity>,
) -> Result<ClientConfig, Problem> {
    let unusable = |error: &dyn Display| {
        let cause = format!("cannot be used: {error}");
        Problem::new(ca_file, cause, "export it again")
    };
    let provider = Arc::new(tls_provider());
    let trusted = certificates(ca_file, &read_up_to(ca_file, LARGEST_PEM)?)?;
    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(trusted.iter().cloned());
    let chains = WebPkiServerVerifier::builder_with_provider(roots.into(), provider.clone())
        .build()
        .map_err(|error| unusable(&error))?;
    let builder = ClientConfig::builder_with_provider(provider)
        .with_safe_default_protocol_versions()
        .map_err(|error| unusable(&error))?
        .dangerous()
        .with_custom_certificate_verifier(Arc::new(Verifier { chains, trusted }));
    let Some(identity) = identity else {
        return Ok(builder.with_no_client_auth());
    };
    let own = SingleCertAndKey::from(identity.certified.clone());
    Ok(builder.with_client_cert_resolver(Arc::new(own)))
}

fn certificates(path: &Path, pem: &[u8]) -> Result<Vec<CertificateDer<'static>>, Problem> {
    let fix = "give the certificate in PEM form";
    match CertificateDer::pem_slice_iter(pem).collect::<Result<Vec<_>, _>>() {
        Ok(found) if !found.is_empty() => Ok(found),
        _ => Err(Problem::new(path, "holds no certificate", fix)),
    }
}

/// Verifies as usual, but also accepts a server certificate that is marked as a CA, if that very
/// certificate is in `ca_file`. `openssl req -x509` makes such certificates.
#[derive(Debug)]
struct Verifier {
    chains: Arc<WebPkiServerVerifier>,
    trusted: Vec<CertificateDer<'static>>,
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        own: &CertificateDer<'_>,
        chain: &[CertificateDer<'_>],
        name: &ServerName<'_>,
        ocsp: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        match self.chains.verify_server_cert(own, chain, name, ocsp, now) {
            // webpki checks the dates before it gives this error, so only the name is left to
            // check.
            Err(Error::InvalidCertificate(CertificateError::Other(error)))
                if error.0.downcast_ref() == Some(&webpki::Error::CaUsedAsEndEntity)
                    && self.trusted.contains(own) =>
            {
                verify_server_name(&ParsedCertificate::try_from(own)?, name)
                    .map(|()| ServerCertVerified::assertion())
            }
            verified => verified,
        }
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        own: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        self.chains.verify_tls12_signature(message, own, signature)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        own: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        self.chains.verify_tls13_signature(message, own, signature)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.chains.supported_verify_schemes()
    }
}
