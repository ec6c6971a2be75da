package nthbit

import (
	"math"
	"unicode/utf8"

	pb "github.com/nthbit/nthbit/client/go/gen/nthbit/v1"
)

const (
	maxExpressionLevels = 16
	maxExpressionLeaves = 1024
)

// A SetOperation is how [Join] and [Client.Combine] join sets.
type SetOperation int32

// The set operations. AndNot is the first set less all the others.
const (
	And    = SetOperation(pb.SetOperation_SET_OPERATION_AND)
	Or     = SetOperation(pb.SetOperation_SET_OPERATION_OR)
	Xor    = SetOperation(pb.SetOperation_SET_OPERATION_XOR)
	AndNot = SetOperation(pb.SetOperation_SET_OPERATION_AND_NOT)
)

// An Expression is a set of positions, made of bitmaps and ranges. Its size is the largest of their
// sizes and ends. It never changes, so goroutines may share one. The zero value is no expression,
// and is not a valid operand.
//
// It may have 16 levels, and 1,024 names and ranges. A call with a larger one fails with
// [ErrLimitExceeded]. A chain of one operation, such as a.Or(b).Or(c), adds only one level.
type Expression struct {
	message        *pb.Expression // Shared between expressions.
	levels, leaves int
	flaw           *Error // If set, nothing else is, so that no expression outgrows the limits.
}

// Named is the ones of the bitmap with that name.
func Named(name string) Expression {
	if !utf8.ValidString(name) {
		return Expression{flaw: malformed("the name %q in an expression is not UTF-8", name)}
	}
	return leaf(&pb.Expression{Kind: &pb.Expression_Name{Name: name}})
}

// Expression is the ones of the bitmap.
func (b *Bitmap) Expression() Expression { return Named(b.name) }

// Span is every position in [begin, end). With AndNot it gives NOT, and with And a window.
func Span(begin, end uint64) Expression {
	span := &pb.Expression_Range{Begin: begin, End: &end}
	return leaf(&pb.Expression{Kind: &pb.Expression_Range_{Range: span}})
}

func leaf(message *pb.Expression) Expression {
	return Expression{message: message, levels: 1, leaves: 1}
}

// Join applies op to one or more operands.
func Join(op SetOperation, operands ...Expression) Expression {
	joined := &pb.Expression_Combination{Operation: pb.SetOperation(op)}
	e := Expression{message: &pb.Expression{Kind: &pb.Expression_Combination_{Combination: joined}}}
	for i, operand := range operands {
		inner := operand.message.GetCombination()
		// a - (b - c) is not a - b - c.
		if inner != nil && inner.Operation == joined.Operation && (op != AndNot || i == 0) {
			joined.Operands = append(joined.Operands, inner.Operands...)
			operand.levels--
		} else {
			joined.Operands = append(joined.Operands, operand.message)
		}
		if flaw := e.include(operand); flaw != nil {
			return Expression{flaw: flaw}
		}
	}
	return e
}

// AtLeast is the positions that are in at least count of the operands. The count is 1 or more.
func AtLeast(count int, operands ...Expression) Expression {
	if count < 1 {
		return Expression{flaw: malformed("at_least.count is %d, but must be 1 or more", count)}
	}
	// All counts above the number of operands mean the same.
	atLeast := &pb.Expression_AtLeast{Count: uint32(min(count, math.MaxInt32))}
	e := Expression{message: &pb.Expression{Kind: &pb.Expression_AtLeast_{AtLeast: atLeast}}}
	for _, operand := range operands {
		atLeast.Operands = append(atLeast.Operands, operand.message)
		if flaw := e.include(operand); flaw != nil {
			return Expression{flaw: flaw}
		}
	}
	return e
}

// include counts an operand toward the limits of an expression that is being built.
func (e *Expression) include(operand Expression) *Error {
	if flaw := operand.check(); flaw != nil {
		return flaw
	}
	e.levels, e.leaves = max(e.levels, operand.levels+1), e.leaves+operand.leaves
	switch {
	case e.levels > maxExpressionLevels:
		return failure(ErrLimitExceeded, "the expression is over %d levels deep", maxExpressionLevels)
	case e.leaves > maxExpressionLeaves:
		return failure(
			ErrLimitExceeded, "the expression has over %d names and ranges", maxExpressionLeaves)
	}
	return nil
}

// check returns why the expression cannot be sent, or nil.
func (e Expression) check() *Error {
	switch {
	case e.flaw != nil:
		own := *e.flaw
		return &own
	case e.message == nil:
		return malformed("an expression is the zero Expression")
	case e.leaves == 0:
		return malformed("an expression has no operands, but needs one or more")
	}
	return nil
}

// Or is the positions that are in e or in any of the others.
func (e Expression) Or(others ...Expression) Expression { return e.join(Or, others) }

// And is the positions that are in e and in all the others.
func (e Expression) And(others ...Expression) Expression { return e.join(And, others) }

// Xor is the positions that are in an odd number of e and the others.
func (e Expression) Xor(others ...Expression) Expression { return e.join(Xor, others) }

// AndNot is the positions that are in e and in none of the others.
func (e Expression) AndNot(others ...Expression) Expression { return e.join(AndNot, others) }

func (e Expression) join(op SetOperation, others []Expression) Expression {
	return Join(op, append([]Expression{e}, others...)...)
}
