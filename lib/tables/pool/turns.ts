/** Runs the steps on one connection one after another. A step that need not wait starts at once. */
export interface Turns {
  take<A>(step: () => Promise<A>): Promise<A>
  isIdle(): boolean
}

export const createTurns = (): Turns => {
  let last: Promise<unknown> | undefined
  return {
    take: (step) => {
      const turn = last === undefined ? step() : last.then(step, step)
      const leave = (): void => {
        if (last === turn) last = undefined
      }
      last = turn
      turn.then(leave, leave)
      return turn
    },
    isIdle: () => last === undefined,
  }
}
