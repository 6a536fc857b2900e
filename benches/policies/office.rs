//! Seeded weeks of an office, which works from 08:00 to 17:00 on five days.

use jiff::SignedDuration;
use presoak_test_support::Dice;

use crate::calls::{Call, START};

const HOUR: f64 = 3600.0;
const OPENS: f64 = 8.0 * HOUR;
const OPEN_FOR: f64 = 9.0 * HOUR;

/// Each kind of key has its own thousand numbers.
const BUSY_KEYS: std::ops::Range<u32> = 0..20;
const OCCASIONAL_KEYS: std::ops::Range<u32> = 1000..1300;
const DAILY_KEYS: std::ops::Range<u32> = 2000..2200;
const WEEKLY_KEYS: std::ops::Range<u32> = 3000..3100;
const NIGHTLY_KEYS: std::ops::Range<u32> = 4000..4050;
const FIRST_ONE_OFF_KEY: u32 = 5000;
const ONE_OFF_KEYS_A_DAY: u32 = 1000;

struct Office {
    dice: Dice,
    calls: Vec<Call>,
    day: u32,
}

pub fn weeks(count: u32) -> Vec<Call> {
    let mut office = Office {
        dice: Dice(11),
        calls: Vec::new(),
        day: 0,
    };
    while office.day < count * 7 {
        for key in NIGHTLY_KEYS {
            office.add(key, 2.0 * HOUR + f64::from(key - NIGHTLY_KEYS.start));
        }
        if office.day % 7 < 5 {
            office.add_working_day();
        }
        office.day += 1;
    }
    office.calls.sort_by_key(|call| call.at);
    office.calls
}

impl Office {
    fn add_working_day(&mut self) {
        for key in BUSY_KEYS {
            self.add_at_random(key, 5.0 * 60.0);
        }
        for key in OCCASIONAL_KEYS {
            self.add_at_random(key, 5.0 * HOUR);
        }
        for key in DAILY_KEYS {
            if self.dice.below(10) > 0 {
                self.add_at_own_time(key);
            }
        }
        for key in WEEKLY_KEYS {
            if key % 5 == self.day % 7 {
                self.add_at_own_time(key);
            }
        }
        for number in 0..ONE_OFF_KEYS_A_DAY {
            let second = OPENS + self.dice.fraction() * OPEN_FOR;
            self.add(
                FIRST_ONE_OFF_KEY + self.day * ONE_OFF_KEYS_A_DAY + number,
                second,
            );
        }
    }

    fn add_at_random(&mut self, key: u32, mean_gap: f64) {
        let mut second = OPENS;
        loop {
            second -= mean_gap * self.dice.fraction().ln();
            if second >= OPENS + OPEN_FOR {
                return;
            }
            self.add(key, second);
        }
    }

    /// Within ten minutes of it.
    fn add_at_own_time(&mut self, key: u32) {
        let own_time = OPENS + Dice(key.into()).fraction() * OPEN_FOR;
        let off_by = (self.dice.fraction() - 0.5) * 20.0 * 60.0;
        self.add(key, own_time + off_by);
    }

    fn add(&mut self, key: u32, second: f64) {
        let since_start = f64::from(self.day) * 24.0 * HOUR + second;
        let at = START + SignedDuration::from_secs(since_start as i64);
        self.calls.push(Call { at, key });
    }
}
