//! The calls that the samples' processes make to their partners.

pub struct Call {
    pub sample: &'static str,
    pub process: &'static str,
    /// The element in the Body.
    pub element: &'static str,
    /// Each field's name and value.
    fields: Vec<(&'static str, String)>,
}

impl Call {
    fn new(sample: &'static str, process: &'static str, element: &'static str) -> Self {
        Self {
            sample,
            process,
            element,
            fields: Vec::new(),
        }
    }

    pub fn with(mut self, field: &'static str, value: &str) -> Self {
        self.fields.push((field, value.to_owned()));
        self
    }

    pub fn envelope(&self) -> String {
        let fields: Vec<(&str, &str)> = self
            .fields
            .iter()
            .map(|(name, value)| (*name, value.as_str()))
            .collect();
        presoak_samples::request(self.sample, self.element, &fields)
    }
}

pub fn rate(currency: &str) -> Call {
    Call::new("currency", "Quote", "GetRate").with("Code", currency)
}

pub fn forecast(city: &str) -> Call {
    Call::new("weather", "Forecast", "GetForecast").with("City", city)
}

pub fn person(number: usize) -> Call {
    Call::new("identity", "Verify", "PersonQuery").with("Number", &number.to_string())
}

pub fn price(item: &str) -> Call {
    Call::new("auction", "Watch", "GetPrice").with("Item", item)
}

pub fn bid(item: &str, amount: &str) -> Call {
    Call::new("auction", "Watch", "PlaceBid")
        .with("Item", item)
        .with("Amount", amount)
}

/// The reads of one loan assessment, in their order.
pub fn assessment(customer: &str) -> [Call; 4] {
    let elements = ["GetCustomer", "GetScore", "GetIncome", "GetDebts"];
    elements.map(|element| Call::new("loan", "Assess", element).with("Customer", customer))
}

pub fn book(isbn: &str) -> Call {
    Call::new("bookstore", "Order", "ProductDetails").with("Isbn", isbn)
}

pub fn order(id: &str, isbn: &str) -> Call {
    Call::new("bookstore", "Order", "CreateOrder")
        .with("OrderId", id)
        .with("Isbn", isbn)
        .with("Quantity", "1")
}
