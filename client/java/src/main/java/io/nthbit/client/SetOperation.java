package io.nthbit.client;

/** How sources or operands are joined. Shorter ones are extended with zeros. */
public enum SetOperation {
  AND(io.nthbit.v1.SetOperation.SET_OPERATION_AND),
  OR(io.nthbit.v1.SetOperation.SET_OPERATION_OR),
  XOR(io.nthbit.v1.SetOperation.SET_OPERATION_XOR),
  /** The first source less all the others. */
  AND_NOT(io.nthbit.v1.SetOperation.SET_OPERATION_AND_NOT);

  final io.nthbit.v1.SetOperation message;

  SetOperation(io.nthbit.v1.SetOperation message) {
    this.message = message;
  }
}
