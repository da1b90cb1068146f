//! Why a program cannot be loaded.

/// What is wrong with a program, or what it uses that the switch lacks.
#[derive(Debug, thiserror::Error)]
pub(crate) enum LoadError {
    #[error("this is not a BMv2 JSON program: {0}")]
    NotJson(#[source] serde_json::Error),
    #[error("cannot read {value}: {cause}")]
    Malformed { value: serde_json::Value, cause: serde_json::Error },
    #[error("the built-in switch does not support {0}")]
    Unsupported(String),
    #[error("there is no {kind} `{name}`")]
    Missing { kind: &'static str, name: String },
    #[error("an entry does not fit the table's key or actions")]
    BadEntry,
    #[error("the control comes back to `{0}`, and so would never end")]
    Loop(String),
    #[error("{kind} `{name}`: {cause}")]
    Within { kind: &'static str, name: String, cause: Box<LoadError> },
}

pub(super) type Result<T> = std::result::Result<T, LoadError>;

pub(super) fn unsupported<T>(what: impl ToString) -> Result<T> {
    Err(LoadError::Unsupported(what.to_string()))
}

pub(super) fn missing(kind: &'static str, name: impl ToString) -> LoadError {
    LoadError::Missing { kind, name: name.to_string() }
}

/// Adds to an error the place where it arose.
pub(super) fn within(kind: &'static str, name: &str) -> impl FnOnce(LoadError) -> LoadError {
    move |cause| LoadError::Within { kind, name: name.into(), cause: cause.into() }
}
