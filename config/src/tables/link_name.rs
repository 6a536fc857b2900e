//! The partner links that a service lists.

use crate::problem::Problem;
use crate::reading::reader::Reader;
use crate::value::mistake::Mistake;
use crate::written::setting::Setting;

/// An item of `partner_links`: `process/link`, or a bare link name.
#[derive(Debug, Clone)]
pub struct LinkName {
    pub process: Option<String>,
    pub link: String,
    /// Where it is written, for problems that only a project can reveal.
    pub place: Problem,
}

impl LinkName {
    pub(crate) fn read(reader: &Reader<'_>, item: &Setting) -> Result<Self, Problem> {
        reader.value(item, |text| Self::parse(text, reader.place(item.span())))
    }

    fn parse(text: &str, place: Problem) -> Result<Self, Mistake> {
        let (process, link) = match text.rsplit_once('/') {
            Some((process, link)) => (Some(process.trim()), link.trim()),
            None => (None, text),
        };
        if link.is_empty() || process == Some("") {
            return Err(Mistake::new(
                format!("`{text}` does not name a link"),
                "write \"process/link\", or the link's name",
            ));
        }
        Ok(Self {
            process: process.map(str::to_owned),
            link: link.to_owned(),
            place,
        })
    }
}
