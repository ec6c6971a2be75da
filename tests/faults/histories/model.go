package main

import (
	"fmt"
	"slices"

	"github.com/anishathalye/porcupine"
)

// A bitmap is created with this many bits. It may grow, but its ones stay within one word.
const size = 64

// The bits of each group's constant partner, with which its bitmaps are combined.
const (
	partnerBits = 0x0F0F_3333_5555_00FF
	partnerSize = 100
)

// An expiry is zero for a bitmap that has none.
type expiry struct {
	earliest, latest int64 // Bounds on expire_time_ms, which meet once a reply has shown it.
	since            int64 // When the request that set it began.
}

// The state of one bitmap. Its version outlasts a delete.
type state struct {
	exists  bool
	size    uint64
	bits    uint64
	expiry  expiry
	version uint64
	// The last write was merged or given up, so its version is only known to be at least the one above.
	unseen bool
}

func (s state) mayBeAt(version uint64) bool {
	return version == s.version || s.unseen && version > s.version
}

func (s state) deleted() state { return state{version: s.version, unseen: s.unseen} }

// The states of a group's bitmaps.
type states [maxGroupSize]state

// A timed is a request, with the period from its first attempt to its reply.
type timed struct {
	*request
	period
}

// newModel lets a bitmap expire only just before a request that names it, since no reply could
// tell that from an earlier time.
func newModel(clocks *timeline) porcupine.Model {
	model := porcupine.NondeterministicModel{
		Init: func() []any { return []any{states{}} },
		Step: func(before, input, output any) (after []any) {
			r := input.(*timed)
			s := stepper{clocks, r.period}
			for _, group := range s.afterExpiries(before.(states), r.request) {
				if next, legal := s.step(group, r.request, output.(*reply)); legal {
					after = append(after, next)
				}
			}
			return after
		},
		DescribeOperation: func(input, output any) string { return fmt.Sprint(input, " -> ", output) },
		DescribeState:     func(s any) string { return fmt.Sprintf("%+v", s) },
	}
	return model.ToModel()
}

// A stepper runs one request on the model.
type stepper struct {
	clocks *timeline
	during period
}

// afterExpiries gives each state in which the request may find the group. A bitmap may be gone once
// any clock has reached its time, and must be gone while all clocks are past it.
func (t stepper) afterExpiries(before states, r *request) []states {
	possible := []states{before}
	for place, s := range before {
		isIt := func(part *request) bool { return part.bitmap.place == place }
		named := r.parts == nil && isIt(r) || slices.ContainsFunc(r.parts, isIt)
		if !named || r.stale || s.expiry == (expiry{}) {
			continue
		}
		slowest, _ := t.clocks.shown(t.during)
		_, fastest := t.clocks.shown(period{s.expiry.since, t.during.to})
		var next []states
		for _, group := range possible {
			if slowest < s.expiry.latest {
				next = append(next, group)
			}
			if fastest >= s.expiry.earliest {
				group[place] = s.deleted()
				next = append(next, group)
			}
		}
		possible = next
	}
	return possible
}

// A write that was given up never returns. So it may come after all else, and then has no effect
// that anyone saw: that is how it is only possibly applied.
func (t stepper) step(before states, r *request, got *reply) (after states, legal bool) {
	if r.action == query {
		values, refusal := evaluate(before, r)
		return before, got.refusal == refusal && slices.Equal(got.values, values)
	}
	parts, replies := []*request{r}, []*reply{got}
	if r.action == transact {
		parts = r.parts
		if got != nil {
			replies = got.batches
		}
	}
	after = before
	results := make([][]uint64, len(parts))
	for i, part := range parts {
		old, s := before[part.bitmap.place], &after[part.bitmap.place]
		if r.action == transact && part.requiresAbsence() && !old.exists {
			continue
		}
		var refusal string
		results[i], refusal = t.apply(s, old.exists, part)
		if got != nil && got.refusal == mismatch && old.exists && old.unseen && part.ifVersion != nil {
			return before, true
		}
		if refusal != "" {
			return before, got == nil || got.refusal == refusal
		}
	}
	if got == nil {
		for place := range after {
			if slices.ContainsFunc(parts, func(p *request) bool { return p.bitmap.place == place && p.writes() }) {
				after[place].version, after[place].unseen = after[place].version+1, true
			}
		}
		return after, true
	}
	legal = got.refusal == "" && slices.EqualFunc(results, replies, func(values []uint64, got *reply) bool {
		return slices.Equal(values, got.values)
	})
	legal = legal && after.takeVersions(parts, replies)
	legal = legal && (!r.describes() || after[r.bitmap.place].expiry.narrowTo(got.expireTime))
	return after, legal
}

// takeVersions says whether the replies' versions are possible. All that are written get the same.
func (group *states) takeVersions(parts []*request, replies []*reply) bool {
	var written [maxGroupSize]bool
	var made uint64
	for i, part := range parts {
		s, version := &group[part.bitmap.place], replies[i].version
		switch {
		case version == 0 && part.writes() && len(parts) == 1:
			// Merged writes show no version, and may share one.
			if !s.unseen {
				s.version, s.unseen = s.version+1, true
			}
			return true
		case part.requiresAbsence() && !written[part.bitmap.place]:
			if version != 0 {
				return false
			}
			continue
		case part.writes() && !written[part.bitmap.place]:
			if version <= s.version || made != 0 && version != made {
				return false
			}
			written[part.bitmap.place], made = true, version
		case !s.mayBeAt(version):
			return false
		}
		s.version, s.unseen = version, false
	}
	return true
}

// narrowTo says whether the time that a reply showed is possible.
func (e *expiry) narrowTo(shown int64) bool {
	possible := e.earliest <= shown && shown <= e.latest
	e.earliest, e.latest = shown, shown
	return possible
}

func (t stepper) expiryOf(r *request) expiry {
	if r.ttl == 0 {
		return expiry{}
	}
	earliest, latest := t.clocks.shown(t.during)
	return expiry{earliest + r.ttl.Milliseconds(), latest + r.ttl.Milliseconds(), t.during.from}
}

// apply does all that a request on one bitmap does, short of making a version. `existed` is from
// before the transaction that the request may be in.
func (t stepper) apply(s *state, existed bool, r *request) (values []uint64, refusal string) {
	// A combine checks the version of its destination before it looks for its sources.
	if !s.exists && !r.creates && r.action != createBitmap && r.action != importBitmap &&
		(r.action != combineBitmap || r.ifVersion == nil || *r.ifVersion == 0) {
		return nil, notFound
	}
	if r.ifVersion != nil && (existed || *r.ifVersion != 0) {
		if !existed || !s.mayBeAt(*r.ifVersion) {
			return nil, mismatch
		}
		s.version, s.unseen = *r.ifVersion, false
	}
	switch {
	case r.action == createBitmap && s.exists:
		return nil, alreadyExists
	case r.action == createBitmap, r.creates && !s.exists:
		s.exists, s.size, s.expiry = true, size, t.expiryOf(r)
	case r.action == deleteBitmap:
		*s = s.deleted()
	case r.action == resizeBitmap:
		s.size = r.size
	case r.action == expireBitmap:
		s.expiry = t.expiryOf(r)
	case r.action == importBitmap:
		s.exists, s.size, s.bits, s.expiry = true, r.size, r.bits, t.expiryOf(r)
	case r.action == combineBitmap:
		s.size, s.bits, s.expiry = max(s.size, partnerSize), combine(r.combining, s.bits, partnerBits), t.expiryOf(r)
		return []uint64{ones(s.bits)}, ""
	}
	if r.describes() {
		return []uint64{s.size, ones(s.bits)}, ""
	}
	values, ok := runAll(r.operations, &s.bits)
	if !ok {
		return nil, notEnoughZeros
	}
	return values, ""
}

// evaluate gives a query's values, and then its size.
func evaluate(group states, r *request) (values []uint64, refusal string) {
	word, largest := group[r.parts[0].bitmap.place].bits, uint64(size)
	for i, part := range r.parts {
		s := group[part.bitmap.place]
		if !s.exists && !r.missingIsEmpty {
			return nil, notFound
		}
		if i > 0 {
			word = combine(r.combining, word, s.bits)
		}
		largest = max(largest, s.size)
	}
	values, _ = runAll(r.operations, &word)
	return append(values, largest), ""
}
