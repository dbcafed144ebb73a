// What one run prints, and how the lines of several runs become one report.
export type Bound = { atLeast: number } | { atMost: number }

/** A line of a run's output. One with no `value` is plain text. */
export interface Line {
  text: string
  value?: number
  unit?: string
  bound?: Bound
}

const marker = 'figure: '

export const record = (line: Line) => console.log(marker + JSON.stringify(line))

export const linesOf = (output: string): Line[] =>
  output
    .trimEnd()
    .split('\n')
    .map((text) => (text.startsWith(marker) ? JSON.parse(text.slice(marker.length)) : { text }))

const digits = (value: number) => Number(value.toPrecision(3)).toLocaleString('en', { maximumFractionDigits: 6 })

const medianOf = (values: number[]) => {
  const [sorted, middle] = [values.toSorted((a, b) => a - b), (values.length - 1) / 2]
  return (sorted[Math.floor(middle)] + sorted[Math.ceil(middle)]) / 2
}

const withRange = (values: number[], unit = '') =>
  `${digits(medianOf(values))}${unit}` +
  (values.length > 1 ? ` (${digits(Math.min(...values))} to ${digits(Math.max(...values))})` : '')

/** Text may hold figures too. Each number in which the runs differ becomes their median and range. */
const mergedText = (texts: string[]) => {
  const parts = texts.map((text) => text.split(/(\d+(?:,\d{3})*(?:\.\d+)?)/))
  const words = parts.map((one) => one.filter((_, at) => at % 2 === 0).join('#'))
  if (new Set(words).size > 1) return texts.join(' | ')
  return parts[0]
    .map((first, at) => {
      const all = parts.map((one) => one[at])
      return new Set(all).size === 1 ? first : withRange(all.map((part) => Number(part.replaceAll(',', ''))))
    })
    .join('')
}

const mergedLine = (lines: Line[]) => {
  const [{ value, unit, bound }] = lines
  const text = mergedText(lines.map((line) => line.text))
  if (value === undefined) return text
  // JSON has no NaN or Infinity, and writes null for them.
  const values = lines.map((line) => line.value ?? NaN)
  if (bound === undefined) return `  ${text}  ${withRange(values, ` ${unit}`)}`

  const meets = (one: number) => ('atLeast' in bound ? one >= bound.atLeast : one <= bound.atMost)
  const words = 'atLeast' in bound ? `at least ${digits(bound.atLeast)}` : `at most ${digits(bound.atMost)}`
  const met = values.filter(meets).length
  const split = met > 0 && met < values.length ? `, met in ${met} of ${values.length} runs` : ''
  return `  ${meets(medianOf(values)) ? 'met' : 'MISSED'}: ${text} is ${withRange(values)}; the goal is ${words}${split}`
}

/** The report of one topic, from the lines of each of its runs. */
export const merged = (runs: Line[][]): string => {
  if (runs.some((lines) => lines.length !== runs[0].length)) {
    return runs.map((lines, at) => `\nRun ${at + 1} alone, as the runs' lines differ:${merged([lines])}`).join('\n')
  }
  return runs[0].map((_, at) => mergedLine(runs.map((lines) => lines[at]))).join('\n')
}
