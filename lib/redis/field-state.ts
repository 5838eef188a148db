import type { Position } from '../core/index.js'

/** What Redis holds about one field. The position is that of the field's last entry. */
export interface FieldState extends Position {
  /** An entry's ID is `<base>-<sequence>`. The base grows each time the stream starts afresh. */
  readonly base: number
  /** The earlier epochs that this epoch continues, each with its last sequence. */
  readonly ancestors: ReadonlyMap<string, number>
  /** The latest place where a failover is known to have lost events: the last entry that survived before them. */
  readonly gap: Position | undefined
}

export type RawState = [epoch: string, base: string | number, sequence: string | number, ancestors: string]

export function readState ([epoch, base, sequence, ancestorList]: RawState): FieldState {
  const ancestors = new Map<string, number>()
  let gap: Position | undefined
  // The list has the newest first, and a "!" before each ancestor that precedes a gap.
  for (const [, revoked, name, last] of ancestorList.matchAll(/(!?)(\S+):(\d+)/g)) {
    if (revoked) gap ??= { epoch: name, sequence: Number(last) }
    else ancestors.set(name, Number(last))
  }
  return { epoch, base: Number(base), sequence: Number(sequence), ancestors, gap }
}

/** Whether a position is in the current epoch or in an ancestor's valid part, with no known loss after it. */
export function continuesFrom (state: FieldState, { epoch, sequence }: Position): boolean {
  if (sequence < (state.gap?.sequence ?? 0)) return false
  return epoch === state.epoch || sequence <= (state.ancestors.get(epoch) ?? -1)
}
