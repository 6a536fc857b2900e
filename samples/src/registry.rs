//! A stand-in for a UDDI version 2 registry, with the few calls and fields that the sample has.

use presoak_soap::escape;

use crate::answers::{Books, made_up};

/// The Body's content; `None` for a call that it does not have.
pub fn reply(books: &mut Books, element: &str, field: impl Fn(&str) -> String) -> Option<String> {
    let key = |of: &str| format!("{:08}-0000-4000-8000-000000000000", made_up(of));
    let text = |name: &str| escape(&field(name)).into_owned();
    let (root, content) = match element {
        "find_business" => {
            let business = key(&field("name"));
            let mut services = String::new();
            for suffix in ["a", "b"] {
                let service = key(&(field("name") + suffix));
                services += &format!("<serviceInfo serviceKey=\"{service}\"/>");
            }
            let info = format!(
                "<businessInfo businessKey=\"{business}\"><name>{}</name><serviceInfos>{services}</serviceInfos></businessInfo>",
                text("name")
            );
            (
                "businessList",
                format!("<businessInfos>{info}</businessInfos>"),
            )
        }
        "get_businessDetail" => (
            "businessDetail",
            format!(
                "<businessEntity businessKey=\"{}\"><name>A business</name></businessEntity>",
                text("businessKey")
            ),
        ),
        "get_serviceDetail" | "save_service" => {
            if element == "save_service" {
                books.set("uddi", field("serviceKey"), field("name"));
            }
            let name = books
                .get("uddi", field("serviceKey"))
                .unwrap_or(format!("Service {}", made_up(&field("serviceKey")) % 1000));
            (
                "serviceDetail",
                format!(
                    "<businessService serviceKey=\"{}\"><name>{}</name></businessService>",
                    text("serviceKey"),
                    escape(&name)
                ),
            )
        }
        "delete_service" => {
            books.set("uddi", field("serviceKey"), "withdrawn".into());
            ("dispositionReport", "<result errno=\"0\"/>".into())
        }
        _ => return None,
    };
    Some(format!(
        "<{root} generic=\"2.0\" xmlns=\"urn:uddi-org:api_v2\">{content}</{root}>"
    ))
}
