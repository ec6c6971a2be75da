package main

// This file has expressions, and the commands on several bitmaps.

import (
	"context"
	"math"

	"github.com/nthbit/nthbit/client/go/nthbit"
)

var setOperations = map[string]nthbit.SetOperation{
	"and": nthbit.And, "or": nthbit.Or, "xor": nthbit.Xor, "and_not": nthbit.AndNot}

// An expression is decoded in one pass, however deep it is.
type expression struct {
	Name      *string
	Begin     number
	End       *number
	Operation string
	AtLeast   *number `json:"at_least"`
	Operands  []*expression
}

// build gives the zero Expression for one that is absent, or that has no end or kind.
func (e *expression) build() nthbit.Expression {
	switch {
	case e == nil:
		return nthbit.Expression{}
	case e.Name != nil:
		return nthbit.Named(*e.Name)
	case e.End != nil:
		return nthbit.Span(uint64(e.Begin), uint64(*e.End))
	}
	operands := make([]nthbit.Expression, len(e.Operands))
	for i, operand := range e.Operands {
		operands[i] = operand.build()
	}
	if e.AtLeast != nil {
		return nthbit.AtLeast(int(min(*e.AtLeast, math.MaxInt)), operands...)
	}
	return nthbit.Join(setOperations[e.Operation], operands...)
}

func (c command) combine(ctx context.Context) (any, error) {
	if c.Expression != nil {
		return client.CombineExpression(ctx, c.Expression.build(), c.Destination, c.options()...)
	}
	return client.Combine(ctx, setOperations[c.Operation], c.Sources, c.Destination, c.options()...)
}

func (c command) countEach(ctx context.Context) (any, error) {
	query := nthbit.CountEachQuery{Filter: c.Filter.build()}
	if err := c.decode("limit", &query.Limit); err != nil {
		return nil, err
	}
	if c.Names == nil {
		return counted(client.CountEachWithPrefix(ctx, c.Prefix, query, c.options()...))
	}
	return counted(client.CountEach(ctx, c.Names, query, c.options()...))
}

func counted(counts []nthbit.BitmapCount, more bool, err error) (any, error) {
	printed := []object{}
	for _, each := range counts {
		printed = append(printed, object{"name": each.Name, "count": number(each.Count)})
	}
	return object{"counts": printed, "more": more}, err
}

func (c command) transact(ctx context.Context) (any, error) {
	transaction := new(nthbit.Transaction)
	for _, each := range c.Batches {
		batch, err := each.batch(ctx)
		if err != nil {
			return nil, err
		}
		transaction.Add(each.Name, batch, each.options()...)
	}
	replies, err := client.Transact(ctx, transaction, c.options()...)
	results := []any{}
	for i, reply := range replies {
		results = append(results, c.Batches[i].results(reply.Results))
	}
	return results, err
}
