//! The published policies that pruning is compared with. Each says of every call whether it hits.

use std::collections::{BTreeMap, BTreeSet, HashMap, VecDeque};

use crate::calls::Call;

/// A cache that evicts the key with the lowest rank.
struct Ranked<R> {
    ranks: HashMap<u32, R>,
    order: BTreeSet<(R, u32)>,
}

impl<R: Ord + Copy> Ranked<R> {
    fn new() -> Self {
        Self {
            ranks: HashMap::new(),
            order: BTreeSet::new(),
        }
    }

    /// Says whether the key was there.
    fn put(&mut self, key: u32, rank: R) -> bool {
        let old = self.ranks.insert(key, rank);
        if let Some(old) = old {
            self.order.remove(&(old, key));
        }
        self.order.insert((rank, key));
        old.is_some()
    }

    fn evict(&mut self) -> (R, u32) {
        let (rank, key) = self.order.pop_first().unwrap();
        self.ranks.remove(&key);
        (rank, key)
    }
}

fn by_rank(calls: &[Call], capacity: usize, rank_of_call: impl Fn(usize) -> usize) -> Vec<bool> {
    let mut cache = Ranked::new();
    let mut hits = Vec::new();
    for (index, call) in calls.iter().enumerate() {
        hits.push(cache.put(call.key, rank_of_call(index)));
        if cache.ranks.len() > capacity {
            cache.evict();
        }
    }
    hits
}

pub fn lru(calls: &[Call], capacity: usize) -> Vec<bool> {
    by_rank(calls, capacity, |index| index)
}

/// Evicts the key that is needed last.
pub fn optimum(calls: &[Call], capacity: usize) -> Vec<bool> {
    let mut next_use = vec![usize::MAX; calls.len()];
    let mut later = HashMap::new();
    for (index, call) in calls.iter().enumerate().rev() {
        next_use[index] = later.insert(call.key, index).unwrap_or(usize::MAX);
    }
    by_rank(calls, capacity, |index| usize::MAX - next_use[index])
}

/// Greedy-Dual-Size-Frequency, which knows each key's own size and cost.
pub fn gdsf(
    calls: &[Call],
    bytes: u64,
    size_of: impl Fn(u32) -> u64,
    cost_of: impl Fn(u32) -> f64,
) -> Vec<bool> {
    // The bits of positive numbers sort as the numbers do.
    let mut cache: Ranked<u64> = Ranked::new();
    let mut uses: HashMap<u32, f64> = HashMap::new();
    let mut inflation = 0.0;
    let mut held_bytes = 0;
    let mut hits = Vec::new();
    for &Call { key, .. } in calls {
        let frequency = uses.entry(key).or_default();
        *frequency += 1.0;
        let rank: f64 = inflation + *frequency * cost_of(key) / size_of(key) as f64;
        let is_hit = cache.put(key, rank.to_bits());
        hits.push(is_hit);
        if !is_hit {
            held_bytes += size_of(key);
        }
        while held_bytes > bytes {
            let (rank, evicted) = cache.evict();
            inflation = f64::from_bits(rank);
            held_bytes -= size_of(evicted);
            uses.remove(&evicted);
        }
    }
    hits
}

/// With its authors' sizes: a tenth for the small queue, and as many ghosts as the main one holds.
/// A key moves to the main queue if it has had `hits_to_stay` in the small one.
pub fn s3_fifo(calls: &[Call], capacity: usize, hits_to_stay: u8) -> Vec<bool> {
    let mut cache = S3Fifo {
        capacity,
        hits_to_stay,
        ..S3Fifo::default()
    };
    calls.iter().map(|call| cache.ask(call.key)).collect()
}

#[derive(Default)]
struct S3Fifo {
    capacity: usize,
    hits_to_stay: u8,
    hits: HashMap<u32, u8>,
    small: VecDeque<u32>,
    main: VecDeque<u32>,
    /// Each ghost has a number, and the lowest goes first.
    ghosts: HashMap<u32, u64>,
    ghost_order: BTreeMap<u64, u32>,
    ghosts_made: u64,
}

impl S3Fifo {
    fn ask(&mut self, key: u32) -> bool {
        if let Some(hits) = self.hits.get_mut(&key) {
            *hits = (*hits + 1).min(3);
            return true;
        }
        let ghost = self.ghosts.remove(&key);
        if let Some(number) = ghost {
            self.ghost_order.remove(&number);
        }
        while self.hits.len() >= self.capacity {
            if self.small.len() >= self.capacity / 10 {
                self.take_from_small();
            } else {
                self.take_from_main();
            }
        }
        self.hits.insert(key, 0);
        match ghost {
            Some(_) => self.main.push_back(key),
            None => self.small.push_back(key),
        }
        false
    }

    fn take_from_small(&mut self) {
        let key = self.small.pop_front().unwrap();
        if self.hits.remove(&key).unwrap() >= self.hits_to_stay {
            self.hits.insert(key, 0);
            self.main.push_back(key);
            return;
        }
        self.ghosts_made += 1;
        self.ghosts.insert(key, self.ghosts_made);
        self.ghost_order.insert(self.ghosts_made, key);
        if self.ghosts.len() > self.capacity * 9 / 10 {
            let (_, oldest) = self.ghost_order.pop_first().unwrap();
            self.ghosts.remove(&oldest);
        }
    }

    fn take_from_main(&mut self) {
        let key = self.main.pop_front().unwrap();
        let hits = self.hits.remove(&key).unwrap();
        if hits > 0 {
            self.hits.insert(key, hits - 1);
            self.main.push_back(key);
        }
    }
}
