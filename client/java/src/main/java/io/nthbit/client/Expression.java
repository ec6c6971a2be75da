package io.nthbit.client;

import io.nthbit.v1.Expression.AtLeast;
import io.nthbit.v1.Expression.Combination;
import java.util.List;

/**
 * A set of positions, made of bitmaps and ranges. Its size is the largest of its bitmaps' sizes and
 * its ranges' ends. Immutable: each method gives a new expression.
 *
 * <p>It may have 1,024 names and ranges, and be 16 levels deep. A chain of one operation, such as
 * {@code a.or(b).or(c)}, is one level. A method that would pass a limit throws an {@link
 * NthbitException} with LIMIT_EXCEEDED.
 */
public final class Expression {
  private static final int MAX_DEPTH = 16;
  private static final int MAX_LEAVES = 1_024;

  final io.nthbit.v1.Expression message;

  private final int depth;
  private final long leaves;

  /** With the limits checked here, no message is ever too deep to serialize. */
  private Expression(io.nthbit.v1.Expression.Builder message, int depth, long leaves) {
    if (depth > MAX_DEPTH) {
      throw NthbitException.limitExceeded(
          "the expression is %s levels deep, but the limit is %s".formatted(depth, MAX_DEPTH));
    }
    if (leaves > MAX_LEAVES) {
      throw NthbitException.limitExceeded(
          "the expression has %s names and ranges, but the limit is %s"
              .formatted(leaves, MAX_LEAVES));
    }
    this.message = message.build();
    this.depth = depth;
    this.leaves = leaves;
  }

  /** The ones of the bitmap with this name. */
  public static Expression of(String name) {
    return new Expression(builder().setName(Values.check(name, "name")), 1, 1);
  }

  /**
   * Every position in [begin, end). So {@code range(0, n).andNot(x)} is NOT x, and {@code
   * x.and(range(begin, end))} is a window.
   */
  public static Expression range(long begin, long end) {
    var range =
        io.nthbit.v1.Expression.Range.newBuilder()
            .setBegin(Values.check(begin, "begin"))
            .setEnd(Values.check(end, "end"));
    return new Expression(builder().setRange(range), 1, 1);
  }

  /** Joins one or more operands. */
  public static Expression combine(SetOperation operation, List<Expression> operands) {
    var combination = Combination.newBuilder().setOperation(operation.message);
    int depth = 1;
    for (Expression operand : operands) {
      // (a - b) - c is a - b - c, but a - (b - c) is not.
      boolean associates = operation != SetOperation.AND_NOT || combination.getOperandsCount() == 0;
      if (associates && operand.joinsWith(operation)) {
        combination.addAllOperands(operand.message.getCombination().getOperandsList());
        depth = Math.max(depth, operand.depth);
      } else {
        combination.addOperands(operand.message);
        depth = Math.max(depth, operand.depth + 1);
      }
    }
    return new Expression(builder().setCombination(combination), depth, leaves(operands));
  }

  public static Expression atLeast(int count, Expression... operands) {
    return atLeast(count, List.of(operands));
  }

  /** The positions that are in at least {@code count} of the operands. The count is 1 or more. */
  public static Expression atLeast(int count, List<Expression> operands) {
    Values.check(count, "count");
    var atLeast = AtLeast.newBuilder().setCount(count);
    int depth = 1;
    for (Expression operand : operands) {
      atLeast.addOperands(operand.message);
      depth = Math.max(depth, operand.depth + 1);
    }
    return new Expression(builder().setAtLeast(atLeast), depth, leaves(operands));
  }

  public Expression and(Expression other) {
    return combine(SetOperation.AND, List.of(this, other));
  }

  public Expression or(Expression other) {
    return combine(SetOperation.OR, List.of(this, other));
  }

  public Expression xor(Expression other) {
    return combine(SetOperation.XOR, List.of(this, other));
  }

  public Expression andNot(Expression other) {
    return combine(SetOperation.AND_NOT, List.of(this, other));
  }

  /** A combination of nothing stays whole, so that the server refuses it. */
  private boolean joinsWith(SetOperation operation) {
    Combination combination = message.getCombination();
    return combination.getOperation() == operation.message && combination.getOperandsCount() > 0;
  }

  /** An empty list counts as a leaf, or a tree of them could grow without bound. */
  private static long leaves(List<Expression> operands) {
    return Math.max(1, operands.stream().mapToLong(operand -> operand.leaves).sum());
  }

  private static io.nthbit.v1.Expression.Builder builder() {
    return io.nthbit.v1.Expression.newBuilder();
  }
}
