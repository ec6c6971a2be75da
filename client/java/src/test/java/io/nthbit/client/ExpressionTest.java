package io.nthbit.client;

import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertThrows;
import static org.junit.jupiter.api.Assertions.assertTrue;

import java.util.List;
import java.util.function.UnaryOperator;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.function.Executable;

/** The shape and the limits of expressions, which need no server. */
class ExpressionTest {
  private static final Expression A = Expression.of("a");
  private static final Expression B = Expression.of("b");
  private static final Expression C = Expression.of("c");

  private static String shape(Expression expression) {
    return shape(expression.message);
  }

  private static String shape(io.nthbit.v1.Expression message) {
    if (!message.hasCombination()) {
      return message.getName();
    }
    String operation = message.getCombination().getOperation().name().replace("SET_OPERATION_", "");
    return message.getCombination().getOperandsList().stream()
        .map(ExpressionTest::shape)
        .collect(Collectors.joining(" ", operation + "(", ")"));
  }

  private static Expression repeat(int times, UnaryOperator<Expression> step) {
    return Stream.iterate(A, step).skip(times).findFirst().orElseThrow();
  }

  private static void assertOverLimit(String words, Executable build) {
    NthbitException refusal = assertThrows(NthbitException.class, build);
    assertEquals("LIMIT_EXCEEDED", refusal.reason());
    assertTrue(refusal.getMessage().contains(words), refusal.getMessage());
  }

  @Test
  void aChainIsOneLevelWhereThatKeepsItsMeaning() {
    assertEquals("OR(a b c)", shape(A.or(B).or(C)));
    assertEquals("AND(a b c)", shape(A.and(B.and(C))));
    assertEquals("XOR(a b b c)", shape(A.xor(B).xor(B.xor(C))));
    assertEquals("AND_NOT(a b c)", shape(A.andNot(B).andNot(C)));
    assertEquals("AND_NOT(a AND_NOT(b c))", shape(A.andNot(B.andNot(C))));
    assertEquals("AND(OR(a b) c)", shape(A.or(B).and(C)));
    Expression nothing = Expression.combine(SetOperation.AND_NOT, List.of());
    assertEquals("AND_NOT(AND_NOT() a)", shape(nothing.andNot(A)));
  }

  @Test
  void anOperandIsNotChangedByItsUse() {
    Expression shared = A.or(B);
    assertEquals("OR(a b c)", shape(shared.or(C)));
    assertEquals("OR(a b a)", shape(shared.or(A)));
  }

  @Test
  void theLeavesAreLimited() {
    Expression full = repeat(1_023, chain -> chain.or(B));
    assertEquals(1_024, full.message.getCombination().getOperandsCount());
    assertOverLimit("1025 names and ranges", () -> full.and(Expression.range(0, 1)));
    assertOverLimit("2048 names and ranges", () -> repeat(100, half -> half.xor(half)));
  }

  @Test
  void theDepthIsLimited() {
    Expression deep = repeat(14, inner -> Expression.atLeast(1, inner)).or(B).or(C);
    assertEquals(3, deep.message.getCombination().getOperandsCount());
    assertOverLimit("17 levels", () -> deep.and(B));
    assertOverLimit("17 levels", () -> Expression.atLeast(1, deep));
    assertOverLimit("17 levels", () -> repeat(100_000, inner -> inner.or(B).and(C)));
  }

  @Test
  void badArgumentsAreRefused() {
    assertThrows(IllegalArgumentException.class, () -> Expression.of("\ud800"));
    assertThrows(IllegalArgumentException.class, () -> Expression.range(-1, 1));
    assertThrows(IllegalArgumentException.class, () -> Expression.range(0, -1));
    assertThrows(IllegalArgumentException.class, () -> Expression.atLeast(-1, A));
  }
}
