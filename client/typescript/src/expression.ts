import type { MessageInitShape } from "@bufbuild/protobuf";

import { limitExceeded } from "./errors.js";
import * as pb from "./gen/nthbit/v1/bitmap_service_pb.js";
import type { Integer, SetOperation } from "./types.js";
import { toEnum, toInteger, toText } from "./values.js";

type Message = MessageInitShape<typeof pb.ExpressionSchema>;

const MAX_LEVELS = 16;
const MAX_LEAVES = 1_024;
const MAX_UINT32 = 2 ** 32 - 1;

const SET_OPERATIONS = {
  and: pb.SetOperation.AND,
  or: pb.SetOperation.OR,
  xor: pb.SetOperation.XOR,
  andNot: pb.SetOperation.AND_NOT,
};

/** @internal */
export function toSetOperation(operation: SetOperation): pb.SetOperation {
  return toEnum(SET_OPERATIONS, operation, "operation");
}

/** An expression, or else a bitmap: its name, its handle or its info. */
export type Operand = Expression | string | { readonly name: string };

/**
 * A set of positions, made of bitmaps and ranges. Its size is the largest of their sizes and ends.
 * It never changes.
 *
 * It may have 16 levels, and 1,024 names and ranges. Building a larger one throws LIMIT_EXCEEDED.
 * A chain of one operation, such as `a.or(b).or(c)`, adds only one level.
 */
export class Expression {
  /** @internal */
  readonly message: Message;
  readonly #operands: readonly Expression[];
  readonly #levels: number;
  readonly #leaves: number;

  private constructor(kind: Message["kind"], operands: readonly Expression[] = []) {
    this.message = { kind };
    this.#operands = operands;
    this.#levels = 1 + operands.reduce((most, each) => Math.max(most, each.#levels), 0);
    this.#leaves = operands.reduce((sum, each) => sum + each.#leaves, 0) || 1;
    if (this.#levels > MAX_LEVELS || this.#leaves > MAX_LEAVES) {
      throw limitExceeded(
        `the expression has ${this.#levels} levels and ${this.#leaves} names and ranges, ` +
          `but the limits are ${MAX_LEVELS} and ${MAX_LEAVES}`,
      );
    }
  }

  /** The ones of a bitmap. An expression is given back as it is. */
  static of(operand: Operand): Expression {
    if (operand instanceof Expression) return operand;
    const name = typeof operand === "object" ? operand.name : operand;
    return new Expression({ case: "name", value: toText(name, "an operand's name") });
  }

  /** Every position in [begin, end). With `andNot` it gives NOT, and with `and` a window. */
  static range(begin: Integer, end: Integer): Expression {
    const value = { begin: toInteger(begin, "begin"), end: toInteger(end, "end") };
    return new Expression({ case: "range", value });
  }

  /** Applies an operation to one or more operands. */
  static join(operation: SetOperation, operands: readonly Operand[]): Expression {
    const code = toSetOperation(operation);
    const flat = toExpressions(operands).flatMap((operand, i) => {
      const { kind } = operand.message;
      const same = kind?.case === "combination" && kind.value.operation === code;
      // a - (b - c) is not a - b - c.
      return same && (operation !== "andNot" || i === 0) ? operand.#operands : operand;
    });
    const value = { operation: code, operands: flat.map(({ message }) => message) };
    return new Expression({ case: "combination", value }, flat);
  }

  /** The positions that are in at least `count` of the operands. The count is 1 or more. */
  static atLeast(count: Integer, operands: readonly Operand[]): Expression {
    const all = toExpressions(operands);
    // All counts above the number of operands mean the same.
    const least = Math.min(Number(toInteger(count, "count")), MAX_UINT32);
    const value = { count: least, operands: all.map(({ message }) => message) };
    return new Expression({ case: "atLeast", value }, all);
  }

  or(...others: Operand[]): Expression {
    return Expression.join("or", [this, ...others]);
  }

  and(...others: Operand[]): Expression {
    return Expression.join("and", [this, ...others]);
  }

  /** The positions that are in an odd number of this and the others. */
  xor(...others: Operand[]): Expression {
    return Expression.join("xor", [this, ...others]);
  }

  /** The positions that are in this, and in none of the others. */
  andNot(...others: Operand[]): Expression {
    return Expression.join("andNot", [this, ...others]);
  }
}

function toExpressions(operands: readonly Operand[]): Expression[] {
  if (operands.length === 0) throw new RangeError("operands is empty, but must have one or more");
  return operands.map((operand) => Expression.of(operand));
}
