//! Gives a name of its own to each operation that shares one with another at its address.

use crate::wsdl::operation::OperationInfo;

/// `neighbours` are all operations at the address.
pub fn name_apart(operations: &mut [OperationInfo], neighbours: &[OperationInfo]) {
    for operation in operations {
        let others: Vec<&OperationInfo> = neighbours
            .iter()
            .filter(|other| can_be_told_apart(operation, other))
            .collect();
        let is_shared = others
            .iter()
            .any(|other| other.declared_name == operation.declared_name);
        if is_shared {
            operation.name = own_name(operation, &others);
        }
    }
}

/// One operation is often bound twice, for SOAP 1.1 and 1.2, and one binding may lack its action.
fn can_be_told_apart(one: &OperationInfo, other: &OperationInfo) -> bool {
    let have_actions = one.action.is_some() && other.action.is_some();
    let differ_in_action = have_actions && one.action != other.action;
    one.element != other.element || (differ_in_action && one.port_type != other.port_type)
}

/// Its Body's element, if that stands for no other operation. Otherwise `PortType.operation`.
fn own_name(operation: &OperationInfo, others: &[&OperationInfo]) -> String {
    let element = &operation.element;
    let is_taken = others
        .iter()
        .any(|other| other.element == *element || other.declared_name == *element);
    if element.is_empty() || is_taken {
        format!("{}.{}", operation.port_type, operation.declared_name)
    } else {
        element.clone()
    }
}
