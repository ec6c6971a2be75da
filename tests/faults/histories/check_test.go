package main

import (
	"testing"
	"time"

	"github.com/anishathalye/porcupine"
	pb "github.com/nthbit/nthbit/client/go/gen/nthbit/v1"
)

type event struct {
	*request
	*reply
}

// histories has one request at a time in each, by verdict and name.
type histories map[string]map[string][]event

var (
	pair = newGroup("", 2)
	a, b = pair.bitmaps[0], pair.bitmaps[1]

	create, remove = &request{bitmap: a, action: createBitmap}, &request{bitmap: a, action: deleteBitmap}
	read, describe = readAll(a), &request{bitmap: a, action: getBitmap}
	stale          = &request{bitmap: a, operations: read.operations, stale: true}
	gone           = &reply{refusal: notFound}
	refused        = &reply{refusal: mismatch}
)

func flipIn(target *bitmap, position uint64) *request {
	flip := &pb.FlipRequest{Positions: []uint64{position}}
	return &request{bitmap: target, operations: []*pb.Operation{{Kind: &pb.Operation_Flip{Flip: flip}}}}
}

func flip(position uint64) *request { return flipIn(a, position) }

func at(version uint64, r *request) *request {
	r.ifVersion = &version
	return r
}

func creating(r *request) *request {
	r.creates = true
	return r
}

func saw(version uint64, values ...uint64) *reply { return &reply{version: version, values: values} }

// jump is no request: it sets the slowest and the fastest clock this far ahead.
func jump(least, most time.Duration) event {
	return event{reply: &reply{values: []uint64{uint64(least), uint64(most)}}}
}

// verify begins each history with a create of `a` at version 10, at the start of 1970.
func (all histories) verify(t *testing.T) {
	for verdict, named := range all {
		for name, events := range named {
			t.Run(name, func(t *testing.T) {
				clocks := &timeline{time.Unix(0, 0), []setting{{period: period{0, never}}}}
				var operations []porcupine.Operation
				for i, e := range append([]event{{create, saw(10, size, 0)}}, events...) {
					o := porcupine.Operation{Input: e.request, Output: e.reply, Call: int64(2 * i), Return: int64(2*i + 1)}
					if e.reply == nil {
						o.Return = never
					}
					if e.request != nil {
						operations = append(operations, o)
						continue
					}
					clocks.settings[len(clocks.settings)-1].to = o.Call
					clocks.settings = append(clocks.settings,
						setting{period{o.Call, never}, time.Duration(e.values[0]), time.Duration(e.values[1])})
				}
				if got, _ := check(newModel(clocks), operations, time.Minute); got != verdict {
					t.Errorf("got %q, want %q", got, verdict)
				}
			})
		}
	}
}

func TestOneBitmap(t *testing.T) {
	flipped, givenUp := event{flip(2), saw(20, 1)}, event{flip(2), nil}
	resize := &request{bitmap: a, action: resizeBitmap, size: 70}
	imported := event{&request{bitmap: a, action: importBitmap, size: 200, bits: 7}, saw(20, 200, 3)}
	xor := &request{bitmap: a, action: combineBitmap, combining: pb.SetOperation_SET_OPERATION_XOR}

	histories{
		linearizable: {
			"a resize is read":             {{resize, saw(20, 70, 0)}, {describe, saw(20, 70, 0)}},
			"an import is combined":        {imported, {xor, saw(21, 29)}, {read, saw(21, partnerBits^7)}},
			"a write is read":              {flipped, {read, saw(20, 4)}},
			"given up and not applied":     {givenUp, {read, saw(10, 0)}},
			"given up and applied late":    {givenUp, {read, saw(10, 0)}, {read, saw(15, 4)}},
			"given up, and so a mismatch":  {givenUp, {at(10, flip(0)), refused}},
			"if_version holds":             {{at(10, flip(0)), saw(11, 1)}, {at(10, flip(0)), refused}},
			"deleted and made again":       {flipped, {remove, saw(21)}, {create, saw(22, size, 0)}, {read, saw(22, 0)}},
			"a stale read is old":          {flipped, {stale, saw(10, 0)}},
			"a stale read of one given up": {givenUp, {flip(0), saw(20, 1)}, {stale, saw(15, 4)}},
		},
		notLinearizable: {
			"a resize is lost":                 {{resize, saw(20, 70, 0)}, {describe, saw(20, 64, 0)}},
			"half of an import is lost":        {imported, {read, saw(20, 3)}},
			"a combine is applied twice":       {imported, {xor, saw(21, 3)}},
			"a read is old":                    {flipped, {read, saw(10, 0)}},
			"a write is lost":                  {flipped, {flip(2), saw(21, 1)}},
			"a retry is applied twice":         {{flip(2), saw(21, 0)}},
			"given up and applied twice":       {givenUp, {read, saw(15, 4)}, {read, saw(16, 0)}},
			"given up, applied and undone":     {givenUp, {read, saw(15, 4)}, {read, saw(10, 0)}},
			"given up, without a new version":  {givenUp, {read, saw(10, 4)}},
			"a version repeats":                {flipped, {flip(0), saw(20, 1)}},
			"a version repeats after a delete": {{remove, saw(11)}, {create, saw(10, size, 0)}},
			"a version has no write":           {{read, saw(11, 0)}},
			"if_version is ignored":            {flipped, {at(10, flip(0)), saw(21, 1)}},
			"if_version is wrongly refused":    {{at(10, flip(0)), refused}},
			"a bitmap vanishes":                {{read, gone}},
		},
		badStaleRead: {
			"bits of another version": {flipped, {stale, saw(10, 4)}},
			"a version between":       {flipped, {stale, saw(15, 0)}},
			"a write that was undone": {givenUp, {stale, saw(11, 4)}, {flip(2), saw(20, 1)}},
		},
	}.verify(t)
}

func TestTransactions(t *testing.T) {
	transaction := func(batches ...*request) *request { return &request{bitmap: a, action: transact, parts: batches} }
	replies := func(batches ...*reply) *reply { return &reply{batches: batches} }
	both, readBoth := transaction(flip(2), creating(flipIn(b, 2))), transaction(read, readAll(b))
	done, givenUp := event{both, replies(saw(20, 1), saw(20, 1))}, event{both, nil}
	failing := event{transaction(flip(2), at(5, creating(flipIn(b, 2)))), refused}
	xor := &request{
		bitmap: a, action: query, parts: readBoth.parts, operations: read.operations,
		combining: pb.SetOperation_SET_OPERATION_XOR, missingIsEmpty: true,
	}

	histories{
		linearizable: {
			"all of it is read":         {done, {readBoth, replies(saw(20, 4), saw(20, 4))}, {xor, saw(0, 0, size)}},
			"given up and not applied":  {givenUp, {read, saw(10, 0)}, {readAll(b), gone}},
			"given up and applied late": {givenUp, {readAll(b), gone}, {readBoth, replies(saw(15, 4), saw(15, 4))}},
			"a failure undoes it":       {failing, {read, saw(10, 0)}, {readAll(b), gone}},
			"stale reads differ in age": {done, {stale, saw(10, 0)}, {stale, saw(20, 4)}},
			"if_version is from before it": {{
				transaction(read, flip(2), at(10, flip(2)), creating(flipIn(b, 0)), at(0, readAll(b))),
				replies(saw(10, 0), saw(20, 1), saw(20, 0), saw(20, 1), saw(20, 1)),
			}},
		},
		notLinearizable: {
			"its first half is lost":        {done, {read, saw(10, 0)}},
			"its second half is lost":       {done, {readAll(b), gone}},
			"given up and half applied":     {givenUp, {read, saw(15, 4)}, {readAll(b), gone}},
			"a query sees half":             {givenUp, {xor, saw(0, 4, size)}},
			"a transaction sees half":       {givenUp, {readBoth, replies(saw(10, 0), saw(15, 4))}},
			"a failure keeps a write":       {failing, {read, saw(10, 4)}},
			"a failure keeps a new bitmap":  {failing, {readAll(b), saw(20, 0)}},
			"a retry is applied twice":      {{both, replies(saw(21, 0), saw(21, 0))}},
			"its bitmaps' versions differ":  {{both, replies(saw(20, 1), saw(21, 1))}},
			"a later if_version is ignored": {{failing.request, done.reply}},
		},
		badStaleRead: {
			"its version without its bits": {done, {stale, saw(20, 0)}},
		},
	}.verify(t)
}

func TestExpiry(t *testing.T) {
	until := func(version uint64, expireTime time.Duration) *reply {
		return &reply{version: version, values: []uint64{size, 0}, expireTime: expireTime.Milliseconds()}
	}
	expire := &request{bitmap: a, action: expireBitmap, ttl: time.Minute}
	expiring := event{expire, until(20, time.Minute)}
	spared := event{&request{bitmap: a, action: expireBitmap}, until(21, 0)}
	there := event{read, saw(20, 0)}
	allPast, onePast, back := jump(time.Hour, time.Hour), jump(0, time.Hour), jump(-time.Hour, 0)
	query := &request{bitmap: a, action: query, parts: []*request{read}, operations: read.operations}

	histories{
		linearizable: {
			"it goes at its time":            {expiring, there, allPast, {read, gone}, back, {read, gone}},
			"either clock may count":         {expiring, onePast, there, {read, gone}},
			"it went while nobody looked":    {expiring, onePast, back, {read, gone}},
			"it stayed while nobody looked":  {expiring, allPast, back, there},
			"a stale read outlasts it":       {expiring, allPast, {read, gone}, {stale, saw(20, 0)}},
			"its expiry is removed":          {expiring, spared, allPast, {read, saw(21, 0)}},
			"a write makes it anew":          {expiring, {flip(2), saw(21, 1)}, allPast, {creating(flip(2)), saw(23, 1)}},
			"an expiry that was given up on": {{expire, nil}, onePast, {read, gone}},
		},
		notLinearizable: {
			"it comes back with the clock":  {expiring, allPast, {read, gone}, back, there},
			"it comes back on a slow clock": {expiring, onePast, {read, gone}, there},
			"it comes back after a query":   {expiring, onePast, {query, gone}, there},
			"it is read after its time":     {expiring, allPast, there},
			"it is queried after its time":  {expiring, allPast, {query, saw(0, 0, size)}},
			"it goes early":                 {expiring, {read, gone}},
			"it goes by an earlier jump":    {allPast, back, expiring, {read, gone}},
			"it goes without an expiry":     {expiring, spared, allPast, {read, gone}},
			"its time is on no clock":       {{expire, until(20, time.Hour)}},
			"its time moves":                {onePast, expiring, {describe, until(20, 2*time.Minute)}},
			"a write removes its expiry":    {expiring, {flip(2), saw(21, 1)}, allPast, {read, saw(21, 4)}},
		},
	}.verify(t)
}
