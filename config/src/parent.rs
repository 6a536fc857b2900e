//! The `[parent]` table, which makes this Presoak an edge.

use std::path::PathBuf;

use http::HeaderMap;
use jiff::tz::TimeZone;
use jiff::{SignedDuration, Timestamp};
use toml::Spanned;

use crate::quantity::size;
use crate::reader::{Mistake, Reader};
use crate::settings::base_url;
use crate::{Need, Problem, Service, Transport, Window, file, service_url, window};

/// The hub must be the first to give up on a partner, and have time to say so.
const HOP: SignedDuration = SignedDuration::from_secs(3);

#[derive(Debug, Clone)]
pub struct Parent {
    pub url: String,
    pub token: String,
    ca_file: Option<PathBuf>,
    pub start_warm: bool,
    /// It is "open" during planned outages.
    pub offline: Option<Window>,
    pub hoard_budget: u64,
    /// For a MiB.
    price: f64,
    prices: Vec<(Window, f64)>,
    max_waste: f64,
}

impl Parent {
    pub(crate) fn read(reader: &Reader<'_>, written: &file::Parent) -> Result<Self, Problem> {
        let zone = reader
            .get(written.timezone.as_ref(), window::timezone)?
            .unwrap_or(TimeZone::UTC);
        let window = |hours| Window::new(hours, Vec::new(), zone.clone());
        let offline = reader
            .list(written.offline.as_ref(), window::hours)?
            .concat();
        let price = |(hours, price): (&file::Name, &file::Setting)| {
            let hours = reader.parse(
                &Spanned::new(hours.span(), hours.get_ref().as_str().into()),
                window::hours,
            )?;
            Ok((window(hours), reader.parse(price, amount)?))
        };
        Ok(Self {
            url: reader
                .get_for(Need::Partners, Some(&written.url), base_url)?
                .unwrap_or_default(),
            token: reader
                .get_for(Need::Partners, Some(&written.token), token)?
                .unwrap_or_default(),
            ca_file: reader.get_for(Need::Partners, written.ca_file.as_ref(), |path| {
                reader.file_path(path)
            })?,
            start_warm: written.start_warm.unwrap_or(true),
            offline: (!offline.is_empty()).then(|| window(offline)),
            hoard_budget: reader
                .get(written.hoard_budget.as_ref(), size)?
                .unwrap_or(16 << 20),
            price: reader.get(written.price.as_ref(), amount)?.unwrap_or(0.0),
            prices: written.prices.iter().map(price).collect::<Result<_, _>>()?,
            max_waste: reader
                .get(written.max_waste.as_ref(), amount)?
                .unwrap_or(0.001),
        })
    }

    /// How many bytes one prefetch may be expected to waste; `None` while the link is free.
    pub fn most_wasted_bytes(&self, now: Timestamp) -> Option<f64> {
        let in_force = self
            .prices
            .iter()
            .filter(|(hours, _)| hours.is_open(now))
            .map(|(_, price)| *price);
        let price = in_force.reduce(f64::max).unwrap_or(self.price);
        (price > 0.0).then(|| self.max_waste / price * f64::from(1 << 20))
    }

    /// The hub takes the partner's place, and has the settings for reaching it.
    pub(crate) fn adopt(&self, service: &mut Service) {
        service.transport = Transport {
            endpoint: service_url(&self.url, &service.name, "").parse().ok(),
            replicas: Vec::new(),
            timeout: service.transport.timeout + HOP,
            max_concurrent: service.transport.max_concurrent,
            ca_file: self.ca_file.clone(),
            client: None,
            proxy: None,
            headers: HeaderMap::new(),
        };
    }
}

pub(crate) fn token(text: &str) -> Result<String, Mistake> {
    match !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_graphic()) {
        true => Ok(text.to_owned()),
        false => Err(Mistake::new(
            "this token cannot be sent in a header",
            "use ASCII letters, digits and signs, without spaces",
        )),
    }
}

fn amount(text: &str) -> Result<f64, Mistake> {
    let amount = text
        .parse()
        .ok()
        .filter(|amount: &f64| amount.is_finite() && *amount >= 0.0);
    amount.ok_or_else(|| {
        Mistake::new(
            format!("`{text}` is not an amount"),
            "write a number such as 0.25, without a currency",
        )
    })
}
