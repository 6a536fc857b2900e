//! One route's description, in OpenAPI's form.

use schemars::JsonSchema;
use schemars::generate::SchemaSettings;
use serde_json::{Value, json};

pub struct Operation(Value);

impl Operation {
    /// A route that answers with a `T` as JSON.
    pub fn json<T: JsonSchema>(summary: &str) -> Self {
        Self::new(summary, "application/json", schema_of::<T>())
    }

    pub fn text(summary: &str) -> Self {
        Self::new(summary, "text/plain", schema_of::<String>())
    }

    fn new(summary: &str, content_type: &str, schema: Value) -> Self {
        Self(json!({
            "summary": summary,
            "responses": {
                "200": { "description": "Done", "content": { content_type: { "schema": schema } } },
                "default": { "$ref": "#/components/responses/Error" },
            },
        }))
    }

    /// The part `{name}` of the path is a `T`.
    pub fn path<T: JsonSchema>(self, name: &str) -> Self {
        self.parameter(json!({
            "name": name,
            "in": "path",
            "required": true,
            "description": "",
            "schema": schema_of::<T>(),
        }))
    }

    /// The route uses the optional field `name` of its query, which is a `Query`.
    pub fn query<Query: JsonSchema>(self, name: &str, description: &str) -> Self {
        let mut schema = schema_of::<Query>()["properties"][name].clone();
        // An `Option`'s type is `[TYPE, "null"]`, but a query has no null.
        assert_eq!(
            schema["type"][1], "null",
            "the query has no optional field `{name}`"
        );
        schema["type"] = schema["type"][0].clone();
        self.parameter(json!({
            "name": name,
            "in": "query",
            "required": false,
            "description": description,
            "schema": schema,
        }))
    }

    fn parameter(mut self, parameter: Value) -> Self {
        match self.0["parameters"].as_array_mut() {
            Some(parameters) => parameters.push(parameter),
            None => self.0["parameters"] = json!([parameter]),
        }
        self
    }

    pub fn without_security(mut self) -> Self {
        self.0["security"] = json!([]);
        self
    }

    pub fn into_json(self) -> Value {
        self.0
    }
}

/// The schemas of its fields are written in place, with no `$ref`.
pub fn schema_of<T: JsonSchema>() -> Value {
    let mut settings = SchemaSettings::draft2020_12().for_serialize();
    settings.inline_subschemas = true;
    settings.into_generator().subschema_for::<T>().to_value()
}
