//! Follows a partner link through a composite: from the component's reference, along a wire, to the
//! composite's.

use presoak_soap::children;

use crate::edit::element_copy::ElementCopy;
use crate::engines::oracle_soa::component::{Component, ComponentType};
use crate::engines::oracle_soa::reference::Reference;
use crate::input::process::PartnerLink;
use crate::input::skip::Skip;
use crate::input::xml::{Element, Xml, child, child_named, text};

pub struct Wiring<'a> {
    pub component: &'a Component,
    pub component_type: ComponentType<'a>,
    /// The `<reference>` in the component type, which has the link's name.
    pub component_reference: Element<'a>,
    wire: Wire<'a>,
    /// The composite's `<reference>`, which is bound to the partner.
    pub reference: Reference<'a>,
}

struct Wire<'a> {
    element: Element<'a>,
    source: Element<'a>,
    target: Element<'a>,
}

impl<'a> Wiring<'a> {
    pub fn find(
        composite: &'a Xml,
        component: &'a Component,
        link: &PartnerLink,
    ) -> Result<Self, Skip> {
        let not_in_composite = || Skip::Unbound("composite.xml".into());
        let wire = find_wire(composite, &source_uri(component, &link.name))
            .ok_or_else(not_in_composite)?;
        let target = text(wire.target);
        // Another component is written as `component/service`.
        if target.contains('/') {
            return Err(Skip::InMemory(target.to_owned()));
        }
        let reference =
            child_named(composite.root(), "reference", target).ok_or_else(not_in_composite)?;
        let reference = Reference::read(reference)?;

        let not_in_type = || Skip::Unbound(format!("{}.componentType", component.name));
        let component_type = component.component_type().ok_or_else(not_in_type)?;
        let component_reference =
            child_named(component_type.element, "reference", &link.name).ok_or_else(not_in_type)?;
        Ok(Self {
            component,
            component_type,
            component_reference,
            wire,
            reference,
        })
    }

    pub fn wire_for_twin(
        &self,
        composite: &'a Xml,
        twin_link: &str,
        twin_reference: &str,
    ) -> ElementCopy<'a> {
        let mut copy = ElementCopy::of(composite, self.wire.element);
        copy.set_text(self.wire.source, &source_uri(self.component, twin_link));
        copy.set_text(self.wire.target, twin_reference);
        copy
    }
}

fn source_uri(component: &Component, link_name: &str) -> String {
    format!("{}/{link_name}", component.name)
}

fn find_wire<'a>(composite: &'a Xml, source_uri: &str) -> Option<Wire<'a>> {
    for element in children(composite.root(), "wire") {
        if let Some(source) = child(element, "source.uri")
            && text(source) == source_uri
        {
            let target = child(element, "target.uri")?;
            return Some(Wire {
                element,
                source,
                target,
            });
        }
    }
    None
}
