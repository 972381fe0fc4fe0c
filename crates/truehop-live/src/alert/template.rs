//! The body of a webhook, from the operator's template.

use std::path::Path;

use minijinja::value::Serde;
use minijinja::{AutoEscape, Environment, UndefinedBehavior, Value};
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use serde_json::json;
use truehop_core::Timestamp;

use super::{Alert, Event};
use crate::error::{Context, Error, Result};

const NAME: &str = "body";

pub(super) struct Template {
    environment: Environment<'static>,
    syntax: Syntax,
}

/// The language of the body, by its content type. It decides how values are escaped.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Syntax {
    Json,
    Form,
    Markup,
    Plain,
}

impl Syntax {
    pub(super) fn of(content_type: &str) -> Self {
        let kinds = [
            ("json", Self::Json),
            ("urlencoded", Self::Form),
            ("xml", Self::Markup),
            ("html", Self::Markup),
        ];
        let media_type = content_type.split(';').next().unwrap_or_default().trim().to_lowercase();
        let kind = kinds.into_iter().find(|(end, _)| media_type.ends_with(end));
        kind.map_or(Self::Plain, |(_, syntax)| syntax)
    }

    fn escape(self, text: &str) -> String {
        match self {
            Self::Json => {
                let quoted = json!(text).to_string();
                quoted[1..quoted.len() - 1].to_owned()
            }
            Self::Form => utf8_percent_encode(text, NON_ALPHANUMERIC).to_string(),
            Self::Markup => {
                [("&", "&amp;"), ("<", "&lt;"), (">", "&gt;"), ("\"", "&quot;"), ("'", "&#39;")]
                    .iter()
                    .fold(text.to_owned(), |text, (plain, entity)| text.replace(plain, entity))
            }
            Self::Plain => text.to_owned(),
        }
    }
}

impl Template {
    /// Reads a template, and tries it, so that a mistake shows now and not with the first alert.
    pub(super) fn load(path: &Path, syntax: Syntax) -> Result<Self> {
        let load = || {
            let bytes = crate::files::read(path).map_err(|error| Error::new(error.to_string()))?;
            let text = truehop_wire::text::read(&bytes).map_err(Error::new)?;
            Self::new(text.into_owned(), syntax)
        };
        load().context(format_args!("the webhook template {}", path.display()))
    }

    fn new(source: String, syntax: Syntax) -> Result<Self> {
        let mut environment = Environment::new();
        environment.set_undefined_behavior(UndefinedBehavior::Strict);
        environment.set_auto_escape_callback(|_| AutoEscape::None);
        environment.set_formatter(move |out, _, value| {
            let text = value.to_string();
            // What `tojson` returns is marked as safe.
            Ok(out.write_str(&if value.is_safe() { text } else { syntax.escape(&text) })?)
        });
        environment.add_template_owned(NAME, source).map_err(|error| explain(&error))?;
        let template = Self { environment, syntax };
        template.render(&Alert::notice(Event::Test, "a trial", "sensor", Timestamp::default()))?;
        Ok(template)
    }

    pub(super) fn render(&self, alert: &Alert) -> Result<String> {
        let template = self.environment.get_template(NAME);
        let body = template.and_then(|template| template.render(variables(alert)));
        let body = body.map_err(|error| explain(&error))?;
        if self.syntax == Syntax::Json {
            serde_json::from_str::<serde::de::IgnoredAny>(&body).context(
                "it does not give JSON; put each {{ value }} in quotes, or set another Content-Type",
            )?;
        }
        Ok(body)
    }
}

/// Every alert has every variable, so that one template serves for warnings too.
fn variables(alert: &Alert) -> Value {
    let record = alert.finding.as_ref();
    let finding = record.map(|record| &record.finding);
    Value::from(Serde(json!({
        "event": alert.event,
        "time": alert.time,
        "sensor": alert.sensor,
        "text": alert.text,
        "message": finding.map_or(alert.message(), |found| &found.message),
        "id": record.map_or("", |record| &record.id),
        "domain": record.map_or("", |record| &record.domain),
        "check": finding.map_or("", |found| found.check),
        "verdict": finding.map_or(json!(""), |found| json!(found.verdict)),
        "router": finding.and_then(|found| found.router.as_deref()).unwrap_or_default(),
        "candidates": finding.map_or(&[][..], |found| &found.candidates),
        "destinations": finding.map_or(&[][..], |found| &found.destinations),
        "reasoning": finding.map_or(&[][..], |found| &found.evidence.reasoning),
        "advice": finding.and_then(|found| found.evidence.advice.as_deref()).unwrap_or_default(),
        "alert": alert,
    })))
}

fn explain(error: &minijinja::Error) -> Error {
    let place = error.line().map_or_else(String::new, |line| format!("line {line}: "));
    let detail = error.detail().map_or_else(String::new, |detail| format!(" ({detail})"));
    Error::new(format!("{place}{}{detail}", error.kind()))
}

#[cfg(test)]
mod tests {
    use super::*;

    const AWKWARD: &str = r#"a"b\ <i>&x={{ 1 }}"#;

    fn body(source: &str, content_type: &str) -> Result<String> {
        let alert = Alert::notice(Event::Warning, AWKWARD, "s1", Timestamp::default());
        Template::new(source.to_owned(), Syntax::of(content_type))?.render(&alert)
    }

    #[test]
    fn values_stay_text_in_json() {
        let source = r#"{"a": "! {{ message }}", "b": {{ message|tojson }}, "c": {{ destinations|tojson }}}"#;
        let body: serde_json::Value =
            serde_json::from_str(&body(source, "application/json").unwrap()).unwrap();
        assert_eq!(body, json!({"a": format!("! {AWKWARD}"), "b": AWKWARD, "c": []}));
    }

    #[test]
    fn values_stay_text_in_other_bodies() {
        let form = body("m={{ message }}", "application/x-www-form-urlencoded").unwrap();
        assert_eq!(form, "m=a%22b%5C%20%3Ci%3E%26x%3D%7B%7B%201%20%7D%7D");
        let markup = body("{{ message }}", "text/html; charset=utf-8").unwrap();
        assert_eq!(markup, r"a&quot;b\ &lt;i&gt;&amp;x={{ 1 }}");
        for plain in ["text/plain", "application/yaml"] {
            assert_eq!(body("{{ message }}", plain).unwrap(), AWKWARD);
        }
    }

    #[test]
    fn mistakes_show_before_the_first_alert() {
        let error =
            |source| Template::new(String::from(source), Syntax::Json).err().unwrap().to_string();
        assert!(error("{\n\"a\": \"{{ mesage }}\"}").starts_with("line 2: undefined value"));
        assert!(error("{\"a\": {{ message }}}").contains("in quotes"));
        assert!(error("{{ message").starts_with("line 1: syntax error"));
    }
}
