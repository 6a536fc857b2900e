//! Adds the process counter to a BPEL file: its link, its import, and its call after the start
//! activity.

use std::rc::Rc;

use presoak_soap::{attribute, escape, wsdl};

use crate::edit::draft::Draft;
use crate::edit::layout::indentation;
use crate::engines::counter::{Counter, NAMESPACE, OPERATION};
use crate::engines::descriptor::Descriptor;
use crate::input::bpel::{Dialect, code_elements, is_bpel, is_in_bpel_namespace};
use crate::input::marks::Mark;
use crate::input::paths::import_location;
use crate::input::process::Process;
use crate::input::xml::{Element, child_elements, local_name, prefix};
use crate::rewrite::twin_link::initializes_role;

/// What an `onMessage` may hold beside its activity.
const NOT_ACTIVITIES: [&str; 6] = [
    "documentation",
    "annotation",
    "correlations",
    "fromParts",
    "fromPart",
    "output",
];
/// What a process may hold before its other children.
const PREAMBLE: [&str; 3] = ["documentation", "extensions", "import"];

/// Where the call goes, seen from an activity.
enum Side {
    Before,
    After,
}

struct CounterEditor<'a> {
    process: &'a Process,
    counter: &'a Counter,
    initializes_role: bool,
    draft: Draft,
}

/// `None` if the process has no start activity that the call can follow.
pub fn add(
    process: &Process,
    counter: &Counter,
    descriptors: &[Rc<dyn Descriptor>],
) -> Option<Draft> {
    // Each run passes through all start activities, so counting at the first is enough.
    let start = code_elements(process.xml.root())
        .into_iter()
        .find(|element| is_start_activity(*element))?;
    let mut editor = CounterEditor {
        process,
        counter,
        initializes_role: initializes_role(process, descriptors),
        draft: Draft::default(),
    };
    editor.declare_link(start)?;
    if process.dialect != Dialect::Bpel11 {
        editor.import_wsdl()?;
    }
    if is_bpel(start, "pick") {
        editor.call_in_each_branch(start)?;
    } else {
        editor.call_after(start);
    }
    Some(editor.draft)
}

impl CounterEditor<'_> {
    /// Declares it beside the link that the start activity receives on, so that it is in scope
    /// there.
    fn declare_link(&mut self, start: Element<'_>) -> Option<()> {
        let xml = &self.process.xml;
        let receiver = message_branches(start).next().unwrap_or(start);
        let receiving_link = self
            .process
            .link_in_scope(receiver, attribute(receiver, "partnerLink")?)?;
        let neighbour = xml.element(receiving_link.node);
        let initialize = if self.initializes_role {
            " initializePartnerRole=\"yes\""
        } else {
            ""
        };
        let declaration = format!(
            "<{bpel}partnerLink name=\"{name}\" xmlns:presoak-runs=\"{NAMESPACE}\" \
             partnerLinkType=\"presoak-runs:{OPERATION}\" partnerRole=\"counter\"{initialize}{mark}/>",
            bpel = prefix(neighbour.parent()?),
            name = self.counter.link_name,
            mark = Mark::Added.declaration(),
        );
        self.draft.add_after(xml, neighbour, &declaration);
        Some(())
    }

    fn import_wsdl(&mut self) -> Option<()> {
        let xml = &self.process.xml;
        let first_after_preamble = child_elements(xml.root()).find(|child| {
            is_in_bpel_namespace(*child) && !PREAMBLE.contains(&local_name(*child))
        })?;
        let import = format!(
            "<{bpel}import namespace=\"{NAMESPACE}\" location=\"{location}\" importType=\"{import_type}\"{mark}/>",
            bpel = prefix(xml.root()),
            location = escape(&import_location(&self.counter.wsdl, xml.folder())),
            import_type = wsdl::NAMESPACE,
            mark = Mark::Added.declaration(),
        );
        self.draft.add_before(xml, first_after_preamble, &import);
        Some(())
    }

    fn call_in_each_branch(&mut self, pick: Element<'_>) -> Option<()> {
        for branch in message_branches(pick) {
            let activity = child_elements(branch)
                .rfind(|child| !NOT_ACTIVITIES.contains(&local_name(*child)))?;
            self.call_in_new_sequence(Side::Before, activity);
        }
        Some(())
    }

    fn call_after(&mut self, receive: Element<'_>) {
        match receive.parent() {
            Some(parent) if is_bpel(parent, "sequence") => {
                let call = self.call(prefix(parent), indentation(receive));
                self.draft.add_after(&self.process.xml, receive, &call);
            }
            _ => self.call_in_new_sequence(Side::After, receive),
        }
    }

    /// Puts a sequence around an activity, with the call on one side of it.
    fn call_in_new_sequence(&mut self, side: Side, activity: Element<'_>) {
        let bpel_ancestor = activity
            .ancestors()
            .skip(1)
            .find(|ancestor| is_in_bpel_namespace(*ancestor));
        let bpel = bpel_ancestor.map_or("", prefix);
        let call = self.call(bpel, indentation(activity));
        let mut before = format!("<{bpel}sequence{}>", Mark::AddedAround.declaration());
        let mut after = format!("</{bpel}sequence>");
        match side {
            Side::Before => before.push_str(&call),
            Side::After => after.insert_str(0, &call),
        }
        let xml = &self.process.xml;
        self.draft.insert(xml, activity.range().start, before);
        self.draft.insert(xml, activity.range().end, after);
    }

    /// A scope that calls the counter. It catches all faults, so that a failed count does not harm
    /// the process.
    ///
    /// `bpel` is the prefix of BPEL's namespace where the scope goes.
    fn call(&self, bpel: &str, indentation: &str) -> String {
        let link = &self.counter.link_name;
        let from = self.process_name_as_from(bpel);
        let to = format!("<{bpel}to variable=\"{link}\" part=\"process\"/>");
        let variable =
            format!("<{bpel}variable name=\"{link}\" messageType=\"presoak-runs:{OPERATION}\"/>");
        let lines = [
            format!("<{bpel}variables>{variable}</{bpel}variables>"),
            format!(
                "<{bpel}faultHandlers><{bpel}catchAll><{bpel}empty/></{bpel}catchAll></{bpel}faultHandlers>"
            ),
            format!("<{bpel}sequence>"),
            format!("  <{bpel}assign><{bpel}copy>{from}{to}</{bpel}copy></{bpel}assign>"),
            format!(
                "  <{bpel}invoke partnerLink=\"{link}\" portType=\"presoak-runs:{OPERATION}\" \
                 operation=\"{OPERATION}\" inputVariable=\"{link}\"/>"
            ),
            format!("</{bpel}sequence>"),
        ];
        let never_exit = match self.process.dialect {
            Dialect::Bpel20 => " exitOnStandardFault=\"no\"",
            Dialect::Bpel11 | Dialect::Draft2004 => "",
        };
        let mark = Mark::Added.declaration();
        let mut scope =
            format!("<{bpel}scope{never_exit} xmlns:presoak-runs=\"{NAMESPACE}\"{mark}>");
        for line in lines {
            scope += &format!("{indentation}  {line}");
        }
        scope += &format!("{indentation}</{bpel}scope>");
        scope
    }

    fn process_name_as_from(&self, bpel: &str) -> String {
        let name = escape(&self.process.name.name);
        match self.process.dialect {
            Dialect::Bpel11 => format!("<{bpel}from expression=\"'{name}'\"/>"),
            Dialect::Draft2004 => format!("<{bpel}from>'{name}'</{bpel}from>"),
            Dialect::Bpel20 => {
                let element =
                    format!("<presoak-runs:{OPERATION}>{name}</presoak-runs:{OPERATION}>");
                format!("<{bpel}from><{bpel}literal>{element}</{bpel}literal></{bpel}from>")
            }
        }
    }
}

fn is_start_activity(element: Element<'_>) -> bool {
    let receives = is_bpel(element, "receive") || is_bpel(element, "pick");
    receives && attribute(element, "createInstance") == Some("yes")
}

fn message_branches<'a>(start: Element<'a>) -> impl Iterator<Item = Element<'a>> {
    start
        .children()
        .filter(|child| is_bpel(*child, "onMessage"))
}
