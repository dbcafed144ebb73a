import type { Request } from 'express'
import { type Operation, type Route, versionsOf } from '../../contracts/contract.js'
import { faultsError } from '../../contracts/convert.js'
import { versionKey } from '../../contracts/endpoint.js'
import { matchPath, parsePath, type Segment, significant } from '../../contracts/paths.js'
import type { QueryTexts } from '../../contracts/query.js'
import { orUndefined, show } from '../../core/errors.js'

export interface Match {
  readonly route: Route
  /** The text of each path parameter, or `undefined` if the path's escapes are broken. */
  readonly texts: ReadonlyMap<string, string> | undefined
}

/** Sorts fixed text before a parameter, so that `/books/new` wins over `/books/:id` in any order of definition. */
const rankOf = (segments: readonly Segment[]): string =>
  segments.map(({ texts, names }) => (names.length === 0 ? 0 : texts.join('') === '' ? 2 : 1)).join('')

interface Entry {
  readonly route: Route
  readonly segments: readonly Segment[]
}

/** Whether `wide` matches every request that `narrow` does. A NUL stands for any value of a parameter. */
const covers = (wide: Entry, narrow: Entry): boolean => {
  const sample = narrow.segments.map(({ texts }) => texts.join('\0'))
  return wide.route[0].endpoint.method === narrow.route[0].endpoint.method && !!matchPath(wide.segments, sample)
}

/** The routes in the order in which they are tried. `/{id}.pdf` ranks as `/{id}.{format}` does, but must precede it. */
const entriesOf = (routes: readonly Route[]): Entry[] => {
  const ranked = routes
    .map((route) => ({ route, segments: significant(parsePath(route[0].endpoint.path, route[0].id)) }))
    .sort((a, b) => rankOf(a.segments).localeCompare(rankOf(b.segments)))
  const entries: Entry[] = []
  for (const entry of ranked) {
    const wider = entries.findIndex((earlier) => covers(earlier, entry))
    entries.splice(wider === -1 ? entries.length : wider, 0, entry)
  }
  return entries
}

/** The escape of a letter, a digit, `-`, `.` or `_`, which no client writes. */
const needlessEscape = /%(?:2[de]|3\d|[46][1-9a-f]|[57][\da]|5f)/i

const unescapeAll = (texts: readonly string[]): string[] | undefined =>
  orUndefined(() => texts.map((text) => (text.includes('%') ? decodeURIComponent(text) : text)))

/** Express compares a path as it was written, so `/%61dmin` would get past an earlier `app.use('/admin', guard)`. */
const disguisesFixedText = (segments: readonly Segment[], written: readonly string[]): boolean =>
  segments.some(({ names }, at) => names.length === 0 && needlessEscape.test(written[at] ?? ''))

/** Finds a request's route. Express is not asked, since its versions read the same path differently. */
export const createMatcher = (routes: readonly Route[]): ((req: Request) => Match | undefined) => {
  const entries = entriesOf(routes)

  const find = (method: string, given: readonly string[], written: readonly string[]): Match | undefined => {
    for (const { route, segments } of entries) {
      const texts = route[0].endpoint.method === method ? matchPath(segments, given) : undefined
      if (texts !== undefined && !disguisesFixedText(segments, written)) return { route, texts }
    }
    return undefined
  }

  return ({ method, path }) => {
    const written = path.replace(/\/$/, '').split('/').slice(1)
    const given = unescapeAll(written)
    const match =
      find(method, given ?? written, written) ??
      (method === 'HEAD' ? find('GET', given ?? written, written) : undefined)
    return match && given === undefined ? { route: match.route, texts: undefined } : match
  }
}

/** The operation for the version that a request names. */
export const chooseVersion = (route: Route, req: Request, query: QueryTexts): [Operation, version?: string] => {
  const [first] = route
  if (first.endpoint.versions === undefined) return [first]
  const named = new Set([req.headers[versionKey] ?? [], query.get(versionKey) ?? []].flat())
  const [version = first.endpoint.versions[0]] = [...named].map((text) => text ?? '')
  const operation = route.find(({ endpoint }) => endpoint.versions?.includes(version ?? ''))
  if (operation !== undefined && named.size <= 1) return [operation, version]
  const supported = versionsOf(route).join(', ')
  const found = named.size > 1 ? 'the request names several' : `got ${show(version)}`
  throw faultsError('invalid-value', 'The API version is not supported', [
    { path: versionKey, message: `expected one of ${supported}, but ${found}` },
  ])
}
