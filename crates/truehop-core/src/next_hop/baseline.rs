//! The two checks of the control plane that the paper compares itself with.

/// Loop verification (Definition 3): an AS objects to a path through itself that it did not
/// announce.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LoopCheck {
    /// It objects if it announces its part of the path to nobody.
    Lenient,
    /// It objects unless it announces its part of the path to the AS before it there.
    Strict,
}

impl LoopCheck {
    /// Whether `local` raises the alarm on hearing a path, which begins at the neighbour that sent
    /// it. `route` is the local AS's own, from itself, and `audience` the neighbours that it
    /// announces that route to.
    pub fn objects<A: Copy + Eq>(
        self,
        local: A,
        heard: &[A],
        route: &[A],
        mut audience: impl Iterator<Item = A>,
    ) -> bool {
        let Some(place @ 1..) = heard.iter().position(|&system| system == local) else {
            return false;
        };
        let is_told = |neighbour| self == Self::Lenient || neighbour == heard[place - 1];
        heard[place..] != *route || !audience.any(is_told)
    }
}

/// Path verification (Definition 2): whether an AS would be unable to announce `path`, which begins
/// at itself. `heard` gives the path that a neighbour announces to it.
pub fn path_verification_prevents<A: Copy + Eq, P: AsRef<[A]>>(
    path: &[A],
    heard: impl FnOnce(A) -> Option<P>,
) -> bool {
    match path {
        [_, next, ..] => heard(*next).is_none_or(|tail| *tail.as_ref() != path[1..]),
        _ => false,
    }
}
