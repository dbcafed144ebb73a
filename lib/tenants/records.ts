import type { Option } from 'fp-ts/lib/Option.js'
import * as O from 'fp-ts/lib/Option.js'
import { andThen, promising } from '../core/awaitable.js'
import { show } from '../core/errors.js'
import { frozenCopy } from '../core/frozen.js'
import { checkId, compareIds } from '../core/ids.js'
import { checkJson } from '../core/json.js'
import { isPlainObject } from '../core/kinds.js'
import { cacheable } from '../core/memo.js'
import { checkDefinition, checkKeys, isRecord } from '../core/options.js'
import type { Holder } from '../store/adapter.js'
import { checkPageSize, pageBytes } from '../store/pages.js'
import type { StoreBackend } from '../store/store.js'
import type { Values } from '../store/values.js'
import type { Edit } from '../store/writer.js'

export interface Page {
  /** The last id of the page before. */
  readonly after?: string
  /** Default 100. */
  readonly limit?: number
}

/** `what` is the name of the method that was given the page. */
export const checkPage = (page: Page, what: string): Page & { readonly limit: number } => {
  checkKeys(page, ['after', 'limit'], what, 'invalid-value')
  return {
    after: page.after === undefined ? undefined : checkId(page.after, 'after'),
    limit: checkPageSize(page.limit),
  }
}

export interface Records<Entry> {
  find(id: string): Promise<Option<Entry>>
  /** In the order of their ids. A page of very large entries is short, so only an empty page marks the end. */
  list(page?: Page): Promise<readonly Entry[]>
}

interface RecordKind<Entry> {
  readonly kind: 'tenant' | 'edition'
  readonly holderOf: (id: string) => Holder
  /** The entry in a holder's values, which have the name `id`. */
  readonly decode: (values: Values) => Entry
  /** What stands for an entry that cannot be decoded, so that it fails neither a list nor its own repair. */
  readonly damaged: (id: string, error: unknown) => Entry
  /** Entries that exist without being saved. Their stored fields replace these. */
  readonly defined?: ReadonlyMap<string, Entry>
}

/** The entry in a holder's values, or what stands for it if they are damaged. */
export const entryIn = <Entry>(
  { decode, damaged, defined }: RecordKind<Entry>,
  id: string,
  values: Values,
): Entry | undefined => {
  try {
    return values.has('id') ? { ...defined?.get(id), ...decode(values) } : defined?.get(id)
  } catch (error) {
    return damaged(id, error)
  }
}

/** Reads records that are stored one to a holder, a field to a name. A record exists while it has the name `id`. */
export const recordsOf = <Entry extends { readonly id: string }>(
  backend: StoreBackend,
  recordKind: RecordKind<Entry>,
): Records<Entry> => {
  const { kind, holderOf, decode, defined = new Map<string, Entry>() } = recordKind
  const { area, provider } = holderOf('')
  const table = backend.cachedTable(area, provider)
  const idLabel = `The id of the ${kind}`
  const decoded = new WeakMap<Values, Option<Entry>>()

  const recordIn = (values: Values, id: string): Option<Entry> => {
    let record = decoded.get(values)
    if (record !== undefined) return record
    if (!values.has('id')) return O.fromNullable(defined.get(id))
    record = frozenCopy(O.some({ ...defined.get(id), ...decode(values) }))
    decoded.set(values, record)
    return record
  }

  /** The stored entries and the defined ones, merged in the order of their ids. */
  async function* entriesAfter(after: string | undefined, pageSize: number): AsyncIterable<Entry> {
    const unsaved = [...defined.values()]
      .filter(({ id }) => after === undefined || compareIds(id, after) > 0)
      .sort((left, right) => compareIds(left.id, right.id))
    const query = {
      area,
      provider,
      tenantId: null,
      holding: 'id',
      after: after === undefined ? after : holderOf(after),
    }
    for await (const { holder, values } of backend.scan(query, pageSize)) {
      while (unsaved[0] !== undefined && compareIds(unsaved[0].id, holder.key) <= 0) {
        const entry = unsaved.shift() as Entry
        if (entry.id !== holder.key) yield entry
      }
      const entry = entryIn(recordKind, holder.key, values)
      if (entry !== undefined) yield frozenCopy(entry)
    }
    yield* unsaved
  }

  return {
    find: cacheable(
      promising((id: string) => andThen(table.read(null, checkId(id, idLabel)), (values) => recordIn(values, id))),
      [backend.versions],
    ),
    list: async (page = {}) => {
      const { after, limit } = checkPage(page, 'list')
      const entries: Entry[] = []
      let bytes = 0
      for await (const entry of entriesAfter(after, limit)) {
        bytes += Buffer.byteLength(JSON.stringify(entry))
        if (entries.push(entry) === limit || bytes >= pageBytes) break
      }
      return entries
    },
  }
}

/** The entries of an option that maps names to definitions, such as `editions`. */
export const definedIn = <Definition>(
  option: Readonly<Record<string, Definition>> = {},
  what: string,
): [string, Definition][] => {
  checkDefinition(isPlainObject(option), `${what} must be an object with a key for each, but is ${show(option)}.`)
  for (const [name, definition] of Object.entries(option)) {
    checkId(name, `${what}: each name`, 'invalid-definition')
    checkDefinition(isRecord(definition), `${what}: ${show(name)} must be an object, but is ${show(definition)}.`)
  }
  return Object.entries(option)
}

/** The edits of a save: a field that is `undefined` stays as it is, and one that is `null` is cleared. */
export const editsOf = (holder: Holder, stored: Values, fields: Readonly<Record<string, unknown>>): Edit[] =>
  Object.entries(stored.has('id') ? fields : { id: holder.key, ...fields })
    .filter(([, value]) => value !== undefined)
    .map(([name, value]) => ({ holder, name, value: value === null ? undefined : checkJson(value, name) }))
