import { type Bound, record } from './lines.js'

/** A figure's median over the rounds of one run. */
export interface Figure {
  median: number
  samples: number[]
}

export const quantile = (samples: number[], q: number) =>
  samples.toSorted((a, b) => a - b)[Math.min(samples.length - 1, Math.floor(samples.length * q))]

export const figureOf = (samples: number[]): Figure => ({ median: quantile(samples, 0.5), samples })

/** A figure is the median of several runs, so a run's rounds may end once they are this many and took this long. */
const enough = { rounds: 5, ms: 3000 }

/**
 * Takes one sample from each contender in every round, starting each round with the next contender, so that a
 * machine's drift falls on all alike. The first `warmUp` rounds are thrown away, and at most `rounds` follow.
 */
export const interleave = async (
  contenders: Record<string, () => number | Promise<number>>,
  { rounds = 15, warmUp = 2 } = {},
): Promise<Record<string, Figure>> => {
  const names = Object.keys(contenders)
  const samples = Object.fromEntries(names.map((name) => [name, [] as number[]]))
  let started = performance.now()
  for (let round = -warmUp; round < rounds; round++) {
    if (round === 0) started = performance.now()
    if (round >= enough.rounds && performance.now() - started > enough.ms) break
    for (let turn = 0; turn < names.length; turn++) {
      const name = names[(turn + round + warmUp) % names.length]
      // Lets timers run between samples, as they do in a server.
      await new Promise((resolve) => setTimeout(resolve, 1))
      const sample = await contenders[name]()
      if (round >= 0) samples[name].push(sample)
    }
  }
  return Object.fromEntries(names.map((name) => [name, figureOf(samples[name])]))
}

/** A contender for `interleave`: the nanoseconds for each of the `operations` that one call of `work` does. */
export const timed = (operations: number, work: () => unknown) => async () => {
  const started = performance.now()
  await work()
  return ((performance.now() - started) * 1e6) / operations
}

/** `a / b`, taken round by round. */
export const ratio = (a: Figure, b: Figure) =>
  figureOf(a.samples.slice(0, b.samples.length).map((sample, round) => sample / b.samples[round]))

export const report = (title: string, figures: Record<string, Figure>, unit = 'ns') => {
  console.log(`\n${title}`)
  const width = Math.max(...Object.keys(figures).map((name) => name.length))
  for (const [name, { median }] of Object.entries(figures)) record({ text: name.padEnd(width), value: median, unit })
}

/** Prints a figure beside its goal. A miss is reported and does not fail the run; a wrong answer does. */
export const goal = (label: string, figure: Figure | number, bound: Bound) =>
  record({ text: label, value: typeof figure === 'number' ? figure : figure.median, bound })

/** Bytes on the heap and in buffers, once garbage is collected. It needs `--expose-gc`, which `main.ts` passes. */
export const liveBytes = async () => {
  for (let pass = 0; pass < 3; pass++) {
    await new Promise((resolve) => setTimeout(resolve, 10))
    globalThis.gc()
  }
  const { heapUsed, arrayBuffers } = process.memoryUsage()
  return heapUsed + arrayBuffers
}

/** Seeded integers from 0 to below `bound`, by a 32-bit xorshift. */
export const seededRandom = (seed: number) => {
  let state = Math.imul(seed, 0x9e3779b1) || 1
  return (bound: number) => {
    state ^= state << 13
    state ^= state >>> 17
    state ^= state << 5
    return Math.floor(((state >>> 0) / 2 ** 32) * bound)
  }
}
