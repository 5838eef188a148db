// Looks at a `Call` of ../support/transports.js without waiting for it.

const endedCalls = new WeakSet()

/** For a condition that is asked again and again, as in `eventually`: the first answer is always `false`. */
export function hasEnded (call) {
  call.ended.then(() => endedCalls.add(call))
  return endedCalls.has(call)
}

/** Each result's root value, or else its error's code or message. Acknowledgements are left out. */
export const valuesIn = ({ results }) =>
  results.filter(({ data, errors }) => data || errors).map(({ data, errors }) =>
    errors ? errors[0].extensions?.code ?? errors[0].message : Object.values(data)[0]
  )
