//! How much is pruned, and how many keys are remembered beside the entries.

/// Pruning to a little below the limit leaves room, so that it is not needed again at once.
const SPARE_PART: u64 = 50;
/// A key that comes back after its entry was pruned shows that such entries are worth keeping.
const KEYS_FOR_EACH_ENTRY: u64 = 8;
/// Whatever the number of entries, one key is remembered for between so many bytes of `max_size`.
const FEWEST_BYTES_FOR_A_KEY: u64 = 256;
const MOST_BYTES_FOR_A_KEY: u64 = 4096;

/// An entry that may be pruned.
pub struct PruneCandidate<Id> {
    pub id: Id,
    pub size: u64,
    /// For each byte.
    pub worth: f64,
}

/// Zero while the entries fit.
pub fn bytes_to_free(bytes: u64, max_size: u64) -> u64 {
    if bytes <= max_size {
        return 0;
    }
    bytes - (max_size - max_size / SPARE_PART)
}

/// Those of least worth that free `bytes` together, or else all.
pub fn least_worthy<Id: Ord>(
    mut candidates: Vec<PruneCandidate<Id>>,
    bytes: u64,
) -> Vec<PruneCandidate<Id>> {
    candidates.sort_unstable_by(|a, b| a.worth.total_cmp(&b.worth).then_with(|| a.id.cmp(&b.id)));
    let mut freed = 0;
    let mut chosen = Vec::new();
    for candidate in candidates {
        if freed >= bytes {
            break;
        }
        freed += candidate.size;
        chosen.push(candidate);
    }
    chosen
}

/// Zero until the keys are a tenth too many.
pub fn keys_to_forget(keys: u64, entries: u64, max_size: u64) -> u64 {
    let most = (entries * KEYS_FOR_EACH_ENTRY).clamp(
        max_size / MOST_BYTES_FOR_A_KEY,
        max_size / FEWEST_BYTES_FOR_A_KEY,
    );
    if keys > most + most / 10 {
        keys - most
    } else {
        0
    }
}
