//! What an element means, apart from how it is written.

use std::collections::BTreeMap;

use proptest::prelude::*;
use proptest::{collection, option};

use crate::random::Random;

pub const NAMESPACES: [&str; 3] = ["", "urn:a", "urn:b"];
const TEXT: &str = "[ aAé&<>'\"\t\n€😀\\]]{0,4}";

#[derive(Debug, Clone, PartialEq)]
pub struct Meaning {
    /// An index into `NAMESPACES`.
    pub namespace: usize,
    pub name: String,
    pub attributes: BTreeMap<String, String>,
    pub xsi_type: Option<TypeName>,
    pub text: String,
    pub children: Vec<Meaning>,
}

#[derive(Debug, Clone, PartialEq)]
pub struct TypeName {
    /// 1 or 2, an index into `NAMESPACES`.
    pub namespace: usize,
    pub name: String,
}

prop_compose! {
    fn type_names()(namespace in 1..3_usize, name in "[TU]") -> TypeName {
        TypeName { namespace, name }
    }
}

prop_compose! {
    fn leaves()(
        namespace in 0..3_usize,
        name in "[ab]",
        attributes in collection::btree_map("[xyz]", TEXT, 0..3),
        xsi_type in option::of(type_names()),
        text in TEXT,
    ) -> Meaning {
        Meaning { namespace, name, attributes, xsi_type, text, children: Vec::new() }
    }
}

pub fn meanings() -> impl Strategy<Value = Meaning> {
    let depth = 3;
    let total_elements = 12;
    let children_each = 3;
    leaves().prop_recursive(depth, total_elements, children_each, |child| {
        let children = collection::vec(child, 1..3);
        (leaves(), children).prop_map(|(parent, children)| Meaning {
            text: String::new(),
            children,
            ..parent
        })
    })
}

impl Meaning {
    /// Changes one thing, in this element or below it.
    pub fn change(&mut self, random: &mut Random) {
        let has_several_children = self.children.len() > 1;
        match random.below(10) {
            0 => self.namespace = (self.namespace + 1) % NAMESPACES.len(),
            1 => self.name = self.name.to_uppercase(),
            2 => self.attributes.entry("x".into()).or_default().push(' '),
            3 => self.change_type(),
            4 if has_several_children => self.children.reverse(),
            5 if has_several_children && self.children[0].text.is_empty() => {
                let last = self.children.pop().unwrap();
                self.children[0].children.push(last);
            }
            _ if self.children.is_empty() => self.text.push(random.one_of(&[' ', 'a', '\n'])),
            _ => {
                let child = random.below(self.children.len());
                self.children[child].change(random);
            }
        }
    }

    fn change_type(&mut self) {
        match &mut self.xsi_type {
            Some(type_name) if type_name.namespace == 1 => type_name.namespace = 2,
            Some(type_name) => type_name.namespace = 1,
            None => {
                self.xsi_type = Some(TypeName {
                    namespace: 1,
                    name: "T".into(),
                });
            }
        }
    }
}
