/** Compiles only for a value of exactly this type, so `any` does not pass. */
export function expectType<Expected> (): <Actual>(
  value: Actual,
  ...mismatch: Same<Actual, Expected> extends true ? [] : [never]
) => void {
  return () => {}
}

type Same<A, B> = (<T>() => T extends A ? 1 : 2) extends (<T>() => T extends B ? 1 : 2) ? true : false
