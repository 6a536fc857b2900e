//! What each stand-in answers. Values that nobody has set are made up from the request.

use std::collections::HashMap;

pub type Fields = Vec<(&'static str, String)>;

pub struct Fault {
    pub text: String,
    /// The element that the WSDL declares for it, and its content.
    pub detail: Option<(&'static str, String)>,
}

impl Fault {
    fn undeclared(text: impl Into<String>) -> Self {
        Self {
            text: text.into(),
            detail: None,
        }
    }
}

/// What the stand-ins remember of the writes that they got.
#[derive(Default)]
pub struct Books {
    /// By the kind of value, such as `price`, and by what it is about.
    values: HashMap<(&'static str, String), String>,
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
                self.set("currency", field("Code"), field("Rate"));
                vec![("Code", field("Code"))]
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
                let price = self.get("auction", field("Item")).unwrap_or(opening);
                vec![("Item", field("Item")), ("Price", price)]
            }
            ("auction", "PlaceBid") => {
                self.set("auction", field("Item"), field("Amount"));
                vec![("Item", field("Item"))]
            }
            ("bookstore", _) => self.bookstore(element, &field)?,
            ("loan", "GetCustomer" | "GetScore" | "GetIncome" | "GetDebts") => {
                let value = made_up(&(field("Customer") + element)) % 900;
                vec![("Value", value.to_string())]
            }
            ("vat", "checkVat") => check_vat(&field("countryCode"), &field("vatNumber"))?,
            _ => {
                let text = format!("{sample} has no operation {element}");
                return Err(Fault::undeclared(text));
            }
        };
        Ok((element.to_owned(), fields))
    }

    fn bookstore(
        &mut self,
        element: &str,
        field: &impl Fn(&str) -> String,
    ) -> Result<Fields, Fault> {
        Ok(match element {
            "Search" => ten_books(&field("Words")),
            "NewProducts" | "BestSellers" => ten_books(&(field("Subject") + element)),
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
                let left = stock.saturating_sub(field("Quantity").parse().unwrap_or(0));
                self.set("stock", field("Isbn"), left.to_string());
                self.set("order", field("OrderId"), "confirmed".into());
                vec![("OrderId", field("OrderId"))]
            }
            "OrderStatus" => {
                let status = self.get("order", field("OrderId"));
                let status = status.unwrap_or("unknown".into());
                vec![("OrderId", field("OrderId")), ("Status", status)]
            }
            "ChangeItems" => {
                self.set("price", field("Isbn"), field("Price"));
                vec![("Isbn", field("Isbn"))]
            }
            _ => {
                let text = format!("bookstore has no operation {element}");
                return Err(Fault::undeclared(text));
            }
        })
    }

    pub(crate) fn get(&self, kind: &'static str, subject: String) -> Option<String> {
        self.values.get(&(kind, subject)).cloned()
    }

    pub(crate) fn set(&mut self, kind: &'static str, subject: String, value: String) {
        self.values.insert((kind, subject), value);
    }

    fn rate(&self, code: String) -> Result<String, Fault> {
        if let Some(rate) = self.get("currency", code.clone()) {
            return Ok(rate);
        }
        match code.as_str() {
            "USD" => Ok("0.875".into()),
            "GBP" => Ok("1.125".into()),
            "CHF" => Ok("1.0625".into()),
            _ => Err(Fault {
                text: "unknown currency".into(),
                detail: Some(("UnknownCurrency", code)),
            }),
        }
    }
}

fn ten_books(subject: &str) -> Fields {
    let series = made_up(subject) % 1_000_000;
    (0..10)
        .map(|place| ("Isbn", format!("978{series:06}{place:04}")))
        .collect()
}

/// An even number is valid. The numbers 301 and 600 meet the two faults that are outages.
fn check_vat(country: &str, number: &str) -> Result<Fields, Fault> {
    let invalid = || Fault {
        text: "INVALID_INPUT".into(),
        detail: Some(("invalidInput", number.to_owned())),
    };
    if country.len() != 2 {
        return Err(invalid());
    }
    match number.parse::<u64>() {
        Err(_) => Err(invalid()),
        Ok(301) => Err(Fault::undeclared("MS_UNAVAILABLE")),
        Ok(600) => Err(Fault::undeclared("MS_MAX_CONCURRENT_REQ")),
        Ok(digits) => Ok(vec![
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

/// A number that looks random, and is always the same for one text.
pub fn made_up(text: &str) -> u64 {
    text.bytes()
        .fold(7, |sum, byte| (sum * 31 + u64::from(byte)) % 1_000_003)
}
