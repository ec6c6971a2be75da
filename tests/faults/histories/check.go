package main

import (
	"cmp"
	"fmt"
	"slices"
	"sort"
	"time"

	"github.com/anishathalye/porcupine"
)

// Verdicts on the history of one group.
const (
	linearizable    = "linearizable"
	notLinearizable = "not linearizable"
	badStaleRead    = "a stale read saw what no write made"
	undecided       = "undecided in the time allowed"
)

// check gives a verdict, and the operations that it rests on.
func check(model porcupine.Model, operations []porcupine.Operation, timeout time.Duration) (string, []porcupine.Operation) {
	var fresh, backdated []porcupine.Operation
	stale := map[*bitmap][]porcupine.Operation{}
	for _, o := range operations {
		r := o.Input.(*request)
		o.Input = &timed{r, period{o.Call, o.Return}}
		if r.stale {
			stale[r.bitmap] = append(stale[r.bitmap], o)
		} else {
			fresh = append(fresh, o)
		}
	}
	for b, reads := range stale {
		backdated = append(backdated, backdate(b, reads, fresh)...)
	}
	verdict := notLinearizable
	for _, part := range [][]porcupine.Operation{fresh, append(backdated, fresh...)} {
		switch porcupine.CheckOperationsTimeout(model, part, timeout) {
		case porcupine.Illegal:
			return verdict, part
		case porcupine.Unknown:
			return undecided, part
		}
		verdict = badStaleRead
	}
	return linearizable, nil
}

// versionMade gives the version of b that an acknowledged write made, or else 0.
func versionMade(b *bitmap, r *request, got *reply) (version uint64) {
	if got == nil {
		return 0
	}
	for i, batch := range got.batches {
		version = max(version, versionMade(b, r.parts[i], batch))
	}
	if r.action != transact && r.bitmap == b && r.writes() {
		return got.version
	}
	return version
}

// backdate makes stale reads of b into fresh ones at the time of the version that they saw: after
// the last acknowledged write up to that version began, and before the next one ended.
func backdate(b *bitmap, stale, fresh []porcupine.Operation) (moved []porcupine.Operation) {
	version := func(o porcupine.Operation) uint64 { return versionMade(b, o.Input.(*timed).request, o.Output.(*reply)) }
	writes := slices.DeleteFunc(slices.Clone(fresh), func(o porcupine.Operation) bool { return version(o) == 0 })
	slices.SortFunc(writes, func(a, b porcupine.Operation) int { return cmp.Compare(version(a), version(b)) })

	seen := map[string]bool{}
	for _, read := range stale {
		// Every name was once without a bitmap.
		got := read.Output.(*reply)
		if got.refusal == notFound || seen[got.String()] {
			continue
		}
		seen[got.String()] = true
		next := sort.Search(len(writes), func(i int) bool { return version(writes[i]) > got.version })
		read.Call, read.Return = 0, never
		if next > 0 {
			read.Call = writes[next-1].Call
		}
		if next < len(writes) {
			read.Return = max(read.Call, writes[next].Return)
		}
		moved = append(moved, read)
	}
	return moved
}

// explain draws the history in an HTML file, and names the first operation that fits no order.
func explain(model porcupine.Model, operations []porcupine.Operation, timeout time.Duration, file string) string {
	_, info := porcupine.CheckOperationsVerbose(model, operations, timeout)
	placed := map[[2]any]bool{}
	for _, order := range info.PartialLinearizationsOperations()[0] {
		for _, o := range order {
			placed[[2]any{o.Input, o.Output}] = true
		}
	}
	text := "see " + file
	if err := porcupine.VisualizePath(model, info, file); err != nil {
		text = err.Error()
	}
	left := slices.DeleteFunc(slices.Clone(operations), func(o porcupine.Operation) bool {
		return placed[[2]any{o.Input, o.Output}]
	})
	if len(left) == 0 {
		return text
	}
	o := slices.MinFunc(left, func(a, b porcupine.Operation) int { return cmp.Compare(a.Return, b.Return) })
	return fmt.Sprintf("%v -> %v (%v, sent at %v); %s", o.Input, o.Output, o.Metadata, time.Duration(o.Call), text)
}
