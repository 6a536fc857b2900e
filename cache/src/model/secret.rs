//! The secret that keys are made with and messages are encrypted under.

use std::io::{self, Write};
use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering};

use chacha20poly1305::aead::{Aead, Payload};
use chacha20poly1305::{KeyInit, XChaCha20Poly1305};
use presoak_config::{Problem, read_up_to};

const SHORTEST: usize = 16;

pub struct Secret {
    root: [u8; 32],
    cipher: XChaCha20Poly1305,
    /// Random for each process. Nonces and ids are derived from this and `counter`, which saves a
    /// system call for each.
    seed: [u8; 32],
    counter: AtomicU64,
}

impl Secret {
    /// Makes the file if there is none.
    pub fn load(path: &Path) -> Result<Self, Problem> {
        let mut seed = [0; 32];
        getrandom::fill(&mut seed).map_err(|error| {
            Problem::new(
                path,
                format!("the system gives no random bytes: {error}"),
                "allow the getrandom call",
            )
        })?;
        if !path.exists() {
            let text = blake3::Hash::from(blake3::derive_key("presoak new secret", &seed)).to_hex();
            create(path, &text).map_err(|error| Problem::unwritable(path, &error))?;
        }
        let bytes = read_up_to(path, 1 << 16)?;
        if bytes.trim_ascii().len() < SHORTEST {
            let cause = format!("holds fewer than {SHORTEST} characters, too few for a secret");
            return Err(Problem::new(
                path,
                cause,
                "restore it; or remove it, and a new one is made if the database does not need it",
            ));
        }
        let root = blake3::derive_key("presoak root", bytes.trim_ascii());
        let cipher = XChaCha20Poly1305::new(&blake3::derive_key("presoak messages", &root).into());
        Ok(Self {
            root,
            cipher,
            seed,
            counter: AtomicU64::new(0),
        })
    }

    /// A keyed hash. No two lists of pieces give the same one.
    pub fn hash<'a>(
        &self,
        purpose: &'a str,
        pieces: impl IntoIterator<Item = &'a [u8]>,
    ) -> [u8; 32] {
        let mut hasher = blake3::Hasher::new_keyed(&self.root);
        for piece in std::iter::once(purpose.as_bytes()).chain(pieces) {
            hasher
                .update(&(piece.len() as u64).to_le_bytes())
                .update(piece);
        }
        hasher.finalize().into()
    }

    pub fn random<const N: usize>(&self) -> [u8; N] {
        let mut bytes = [0; N];
        let count = self.counter.fetch_add(1, Ordering::Relaxed);
        blake3::Hasher::new_keyed(&self.seed)
            .update(&count.to_le_bytes())
            .finalize_xof()
            .fill(&mut bytes);
        bytes
    }

    /// Encrypts `plain`. `open` needs the same `owner`, so the result cannot be moved to another
    /// row.
    pub fn seal(&self, plain: &[u8], owner: &[u8]) -> Vec<u8> {
        let nonce: [u8; 24] = self.random();
        // Encryption fails only past 256 GiB. `open` then rejects the result.
        let mut sealed = self
            .cipher
            .encrypt(
                &nonce.into(),
                Payload {
                    msg: plain,
                    aad: owner,
                },
            )
            .unwrap_or_default();
        sealed.extend_from_slice(&nonce);
        sealed
    }

    pub fn open(&self, sealed: &[u8], owner: &[u8]) -> Option<Vec<u8>> {
        let (message, nonce) = sealed.split_last_chunk::<24>()?;
        self.cipher
            .decrypt(
                nonce.into(),
                Payload {
                    msg: message,
                    aad: owner,
                },
            )
            .ok()
    }
}

/// The file appears whole, readable by its owner alone. If another process was first, its file
/// stays.
fn create(path: &Path, text: &str) -> io::Result<()> {
    let folder = path
        .parent()
        .filter(|folder| !folder.as_os_str().is_empty())
        .unwrap_or(Path::new("."));
    let mut file =
        tempfile::NamedTempFile::new_in(folder).map_err(|error| io::Error::from(error.kind()))?;
    writeln!(file, "{text}")?;
    file.as_file().sync_all()?;
    match file.persist_noclobber(path) {
        Err(failed) if failed.error.kind() != io::ErrorKind::AlreadyExists => Err(failed.error),
        _ => Ok(()),
    }
}
