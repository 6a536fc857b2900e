//! What each stand-in answers. Values that nobody has set are made up from the request.

use std::collections::HashMap;

pub type Fields = Vec<(&'static str, String)>;

pub struct Fault {
    pub text: String,
    /// The element that the WSDL declares for it, and its content.
    pub detail: Option<(&'static str, String)>,
}

/// What writes have set, by sample and subject.
#[derive(Default)]
pub struct Books {
    set: HashMap<(&'static str, String), String>,
    /// The id of each order that has come, as often as it has.
    pub(crate) orders: Vec<String>,
}

impl Books {
    /// Returns the operation's name and its reply's fields.
    pub(crate) fn answer(
        &mut self,
        sample: &str,
        element: &str,
        field: impl Fn(&str) -> String,
    ) -> Result<(String, Fields), Fault> {
        let fields = match (sample, element) {
            ("currency", "GetRate") => {
                vec![("Code", field("Code")), ("Rate", self.rate(field("Code"))?)]
            }
            ("currency", "SetRate") => {
                vec![("Code", self.set("currency", field("Code"), field("Rate")))]
            }
            ("weather", "GetForecast") => vec![("Summary", forecast(&field("City")))],
            ("identity", "PersonQuery") => {
                let year = 1940 + field("Number").parse::<u64>().unwrap_or(0) % 100 % 70;
                return Ok((
                    "FindPerson".into(),
                    vec![
                        ("Number", field("Number")),
                        ("YearOfBirth", year.to_string()),
                    ],
                ));
            }
            ("auction", "GetPrice") => {
                let opening = (20 + made_up(&field("Item")) % 80).to_string();
                vec![
                    ("Item", field("Item")),
                    (
                        "Price",
                        self.get("auction", field("Item")).unwrap_or(opening),
                    ),
                ]
            }
            ("auction", "PlaceBid") => {
                vec![("Item", self.set("auction", field("Item"), field("Amount")))]
            }
            ("bookstore", _) => self.bookstore(element, &field)?,
            ("loan", "GetCustomer" | "GetScore" | "GetIncome" | "GetDebts") => {
                vec![(
                    "Value",
                    (made_up(&(field("Customer") + element)) % 900).to_string(),
                )]
            }
            ("vat", "checkVat") => check_vat(&field("countryCode"), &field("vatNumber"))?,
            _ => {
                return Err(Fault {
                    text: format!("{sample} has no operation {element}"),
                    detail: None,
                });
            }
        };
        Ok((element.to_owned(), fields))
    }

    fn bookstore(
        &mut self,
        element: &str,
        field: &impl Fn(&str) -> String,
    ) -> Result<Fields, Fault> {
        let shelf = |name: &str| {
            (0..10)
                .map(|place| {
                    (
                        "Isbn",
                        format!("978{:06}{place:04}", made_up(name) % 1_000_000),
                    )
                })
                .collect()
        };
        Ok(match element {
            "Search" => shelf(&field("Words")),
            "NewProducts" | "BestSellers" => shelf(&(field("Subject") + element)),
            "ProductDetails" => {
                let isbn = field("Isbn");
                let price = self
                    .get("price", isbn.clone())
                    .unwrap_or((5 + made_up(&isbn) % 40).to_string());
                let stock = self.get("stock", isbn.clone()).unwrap_or("100".into());
                vec![
                    ("Isbn", isbn.clone()),
                    ("Title", format!("Volume {}", made_up(&isbn) % 1000)),
                    ("Price", price),
                    ("Stock", stock),
                ]
            }
            "CreateOrder" => {
                self.orders.push(field("OrderId"));
                let stock = self
                    .get("stock", field("Isbn"))
                    .and_then(|stock| stock.parse().ok())
                    .unwrap_or(100_u64);
                self.set(
                    "stock",
                    field("Isbn"),
                    stock
                        .saturating_sub(field("Quantity").parse().unwrap_or(0))
                        .to_string(),
                );
                vec![(
                    "OrderId",
                    self.set("order", field("OrderId"), "confirmed".into()),
                )]
            }
            "OrderStatus" => vec![
                ("OrderId", field("OrderId")),
                (
                    "Status",
                    self.get("order", field("OrderId"))
                        .unwrap_or("unknown".into()),
                ),
            ],
            "ChangeItems" => vec![("Isbn", self.set("price", field("Isbn"), field("Price")))],
            _ => {
                return Err(Fault {
                    text: format!("bookstore has no operation {element}"),
                    detail: None,
                });
            }
        })
    }

    pub(crate) fn get(&self, sample: &'static str, subject: String) -> Option<String> {
        self.set.get(&(sample, subject)).cloned()
    }

    pub(crate) fn set(&mut self, sample: &'static str, subject: String, value: String) -> String {
        self.set.insert((sample, subject.clone()), value);
        subject
    }

    fn rate(&self, code: String) -> Result<String, Fault> {
        let usual = [("USD", "0.875"), ("GBP", "1.125"), ("CHF", "1.0625")]
            .into_iter()
            .find(|(known, _)| *known == code);
        let rate = self
            .get("currency", code.clone())
            .or(usual.map(|(_, rate)| rate.to_owned()));
        rate.ok_or_else(|| Fault {
            text: "unknown currency".into(),
            detail: Some(("UnknownCurrency", code)),
        })
    }
}

/// An even number is valid. The numbers 301 and 600 meet the two faults that are outages.
fn check_vat(country: &str, number: &str) -> Result<Fields, Fault> {
    let fault = |text: &str, detail| {
        Err(Fault {
            text: text.to_owned(),
            detail,
        })
    };
    match number.parse::<u64>().ok().filter(|_| country.len() == 2) {
        None => fault("INVALID_INPUT", Some(("invalidInput", number.to_owned()))),
        Some(301) => fault("MS_UNAVAILABLE", None),
        Some(600) => fault("MS_MAX_CONCURRENT_REQ", None),
        Some(digits) => Ok(vec![
            ("countryCode", country.into()),
            ("vatNumber", number.into()),
            ("valid", (digits % 2 == 0).to_string()),
        ]),
    }
}

fn forecast(city: &str) -> String {
    let sky = ["Sunny", "Cloudy", "Showers"][(made_up(city) % 3) as usize];
    format!("{sky} in {city}, {} °C", made_up(city) % 30)
}

pub fn made_up(text: &str) -> u64 {
    text.bytes()
        .fold(7, |sum, byte| (sum * 31 + u64::from(byte)) % 1_000_003)
}
