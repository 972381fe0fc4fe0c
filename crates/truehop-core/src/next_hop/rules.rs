//! Lines 5 to 18 of RESPOND: what one AS makes of a hop, from what it knows.

/// The claim that one AS hands a destination's traffic straight to another.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Hop<A> {
    /// The paper's `a`.
    pub from: A,
    /// The paper's `b`.
    pub to: A,
}

impl<A: Copy + Eq> Hop<A> {
    /// The hop from one AS to the next.
    pub fn new(from: A, to: A) -> Self {
        Self { from, to }
    }

    /// The hops of a path, in the direction of the traffic. Prepending makes no hop.
    pub fn along(path: &[A]) -> impl Iterator<Item = Self> + Clone {
        path.windows(2).map(|ends| Self::new(ends[0], ends[1])).filter(|hop| hop.from != hop.to)
    }

    /// The ASes that can answer, for queries that are sent straight to them: both ends, and the
    /// other `neighbours` of the first, one of which gets the traffic if the hop is false.
    pub fn witnesses(self, neighbours: impl IntoIterator<Item = A>) -> impl Iterator<Item = A> {
        let others = neighbours.into_iter().filter(move |&other| other != self.to);
        [self.from, self.to].into_iter().chain(others)
    }
}

/// What an AS can say of something that it may have seen.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fact {
    /// It is so.
    Yes,
    /// It is not so.
    No,
    /// It cannot tell, or will not: the route is new, the link is idle, or the samples are too few.
    Unknown,
}

impl Fact {
    /// Whether a neighbour sends traffic, where one packet in `sampling_rate` is recorded.
    ///
    /// No samples mean no traffic only if the chance to miss all the `packets` that were sent is
    /// below one in a million.
    pub(crate) fn from_samples(samples: u64, packets: u64, sampling_rate: u32) -> Self {
        /// e to the minus this is 8 in 10 million.
        const EXPECTED_SAMPLES: u64 = 14;
        if samples > 0 {
            Self::Yes
        } else if packets >= EXPECTED_SAMPLES * u64::from(sampling_rate.max(1)) {
            Self::No
        } else {
            Self::Unknown
        }
    }
}

impl From<bool> for Fact {
    fn from(is_so: bool) -> Self {
        if is_so { Self::Yes } else { Self::No }
    }
}

/// What the local AS knows about the destination of one query.
pub trait Facts<A> {
    /// Whether this AS is one of the local next hops. An AS with no route uses none.
    fn uses(&self, next_hop: A) -> Fact;

    /// Whether this AS hands traffic straight to the local one.
    fn receives_from(&self, neighbour: A) -> Fact;

    /// The local next hops, if there are several and the AS is willing to name them. Traffic that
    /// they see then contradicts nothing.
    fn next_hops(&self) -> Vec<A> {
        Vec::new()
    }
}

/// Why an AS says that a hop is false.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Alarm {
    /// Line 7: the first AS does not use the second.
    NotMyNextHop,
    /// Line 11: the second AS gets no traffic from the first.
    NoTraffic,
    /// Line 16: a third AS gets traffic from the first.
    TrafficElsewhere,
}

impl Alarm {
    /// The line of RESPOND that raises it.
    pub fn line(self) -> u8 {
        match self {
            Self::NotMyNextHop => 7,
            Self::NoTraffic => 11,
            Self::TrafficElsewhere => 16,
        }
    }
}

/// What an AS tells the one that asked. The paper has only the alarms.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Answer<A> {
    /// The hop is false.
    Alarm(Alarm),
    /// The first AS says that it uses the second, and also any that are listed.
    Uses(Vec<A>),
    /// The second AS gets traffic from the first.
    Receives,
    /// One end of the hop cannot tell.
    Unverified,
}

/// Where a query goes next.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pass<A> {
    /// To every neighbour that takes part. The one that it came from may be left out.
    ToAll,
    /// To this neighbour, if it takes part.
    To(A),
}

/// Which reading of RESPOND is followed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Rules {
    /// The paper's. A hop is answered once, whoever asks, and every alarm stands.
    Paper,
    /// For real networks. Every question is answered, so that the answer can go back to whoever
    /// asked. The first AS of a hop passes the query to the second, whose word alone confirms it,
    /// and may name further next hops, whose alarms then fall.
    #[default]
    Field,
}

impl Rules {
    /// What the AS `local` answers about a hop, and where the query goes next. A [`Responder`] adds
    /// the memory of line 3 and the limits.
    ///
    /// [`Responder`]: super::Responder
    #[inline]
    pub fn respond<A: Copy + Eq>(
        self,
        local: A,
        hop: Hop<A>,
        facts: &impl Facts<A>,
    ) -> (Option<Answer<A>>, Option<Pass<A>>) {
        let alarm = |alarm| (Some(Answer::Alarm(alarm)), None);
        if local == hop.from {
            let pass = (self == Self::Field).then_some(Pass::To(hop.to));
            match facts.uses(hop.to) {
                Fact::No => alarm(Alarm::NotMyNextHop),
                Fact::Yes => (Some(Answer::Uses(facts.next_hops())), pass),
                Fact::Unknown => (Some(Answer::Unverified), pass),
            }
        } else if local == hop.to {
            // Traffic may be only a cover, so the query goes on (line 13).
            match facts.receives_from(hop.from) {
                Fact::No => alarm(Alarm::NoTraffic),
                Fact::Yes => (Some(Answer::Receives), Some(Pass::ToAll)),
                Fact::Unknown => (Some(Answer::Unverified), Some(Pass::ToAll)),
            }
        } else if facts.receives_from(hop.from) == Fact::Yes {
            alarm(Alarm::TrafficElsewhere)
        } else {
            (None, Some(Pass::ToAll))
        }
    }
}
