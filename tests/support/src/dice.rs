//! Random numbers that are the same in every run.

/// Seeded random numbers (SplitMix64).
pub struct Dice(pub u64);

impl Dice {
    /// Above 0, and up to 1.
    pub fn fraction(&mut self) -> f64 {
        const STEPS: usize = 1 << 30;
        (self.below(STEPS) + 1) as f64 / STEPS as f64
    }

    pub fn below(&mut self, limit: usize) -> usize {
        self.0 = self.0.wrapping_add(0x9E37_79B9_7F4A_7C15);
        let mixed = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xBF58_476D_1CE4_E5B9);
        let mixed = (mixed ^ (mixed >> 27)).wrapping_mul(0x94D0_49BB_1331_11EB);
        ((mixed ^ (mixed >> 31)) % limit as u64) as usize
    }
}
