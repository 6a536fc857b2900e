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
    if one.element != other.element {
        return true;
    }
    let differ = |one: &Option<String>, other: &Option<String>| {
        one.is_some() && other.is_some() && one != other
    };
    one.port_type != other.port_type
        && (differ(&one.action, &other.action) || differ(&one.namespace, &other.namespace))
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
