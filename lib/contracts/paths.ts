import { orUndefined, show } from '../core/errors.js'
import { checkDefinition } from '../core/options.js'

/** What stands between two slashes: fixed texts with a parameter between each two, as in `{name}.{extension}`. */
export interface Segment {
  readonly texts: readonly string[]
  readonly names: readonly string[]
}

const leadingParameter = /^:([\p{L}_$][\p{L}\d_$]*)/u

/** Text with broken escapes is taken as it is. */
export const unescaped = (text: string): string => orUndefined(() => decodeURIComponent(text)) ?? text

const fixedText = (text: string, what: string): string => {
  // Half a surrogate pair has no escape, so it could never be sent.
  checkDefinition(!/[?#*\\\p{Cs}]/u.test(text), `${what} holds ${show(text)}. It takes no query, wildcard or pattern.`)
  return unescaped(text)
}

/** Reads `/books/:id`, or `/books/{id}` as OpenAPI writes it. */
export const parsePath = (path: string, what: string): Segment[] => {
  checkDefinition(typeof path === 'string' && path.startsWith('/'), `${what} must start with "/".`)
  const segments = path.slice(1).split('/')
  return segments.map((segment, at) => {
    const pieces = segment.replace(leadingParameter, '{$1}').split(/\{([^{}]+)\}/)
    const written = pieces.filter((_, index) => index % 2 === 0)
    const names = pieces.filter((_, index) => index % 2 === 1)
    checkDefinition(
      !/[{}]/.test(written.join('')) && !written.slice(1, -1).includes(''),
      `${what} must have each parameter in one pair of braces, and fixed text between two, but has ${show(segment)}.`,
    )
    const texts = written.map((text) => fixedText(text, what))
    checkDefinition(
      names.length > 0 || (!/^\.\.?$/.test(texts.join('')) && (segment !== '' || at === segments.length - 1)),
      `${what} must not have an empty, "." or ".." segment.`,
    )
    return { texts, names }
  })
}

const escaped = (text: string): string => encodeURIComponent(text).replace(/%(24|2C|3A|3D|40)/g, decodeURIComponent)

/** Makes the function that writes a path, with `fill(name)` for each parameter. */
export const compilePath = (segments: readonly Segment[]): ((fill: (name: string) => string) => string) => {
  const parts = segments.flatMap(({ texts, names }) =>
    texts.map((text, at) => ({ text: (at === 0 ? '/' : '') + escaped(text), name: names[at] })),
  )
  return (fill) => parts.reduce((path, { text, name }) => path + text + (name === undefined ? '' : fill(name)), '')
}

/** A slash at the end of a path makes no difference, as in Express. */
export const significant = (segments: readonly Segment[]): readonly Segment[] =>
  segments.filter(({ texts, names }) => texts[0] !== '' || names.length > 0)

/** The same text for all paths that match the same requests. */
export const patternOf = (segments: readonly Segment[]): string => compilePath(significant(segments))(() => '{}')

/** It goes from the right, so that `a.b.c` is the name `a.b` and the extension `c`, as in Express. */
const matchSegment = ({ texts, names }: Segment, given: string, found: Map<string, string>): boolean => {
  const [first = '', last = ''] = [texts[0], texts.at(-1)]
  if (names.length === 0) return given === first
  if (!given.startsWith(first) || !given.endsWith(last)) return false
  let rest = given.slice(first.length, Math.max(0, given.length - last.length))
  for (let at = names.length - 1; at > 0; at--) {
    const between = texts[at] ?? ''
    const start = rest.lastIndexOf(between, rest.length - between.length - 1)
    if (start < 1) return false
    found.set(names[at] ?? '', rest.slice(start + between.length))
    rest = rest.slice(0, start)
  }
  found.set(names[0] ?? '', rest)
  return rest !== ''
}

/** The text of each parameter, if a request's unescaped segments fit. */
export const matchPath = (segments: readonly Segment[], given: readonly string[]): Map<string, string> | undefined => {
  if (segments.length !== given.length) return undefined
  const found = new Map<string, string>()
  return segments.every((segment, at) => matchSegment(segment, given[at] ?? '', found)) ? found : undefined
}
