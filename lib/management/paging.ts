import { checkId, compareIds } from '../core/ids.js'
import type { Holder } from '../store/adapter.js'
import { checkPageSize, pageBytes } from '../store/pages.js'
import type { Reader } from '../store/reader.js'
import type { Page } from '../tenants/records.js'

export interface Search extends Page {
  readonly search?: string
}

export interface Found<Item> {
  items: Item[]
  next: string | null
}

/** Items in the order of their ids, from the one after `after`. Batches keep a long search from waiting on each. */
type Source<Item> = (after: string | undefined) => AsyncIterable<readonly Item[]>

type TextsOf<Item> = (item: Item) => readonly [id: string, ...others: string[]]

/** A reply takes no further value once it holds this many characters of them. */
export const replyLength = pageBytes

/** One request looks at no more, so a search that finds little ends early with a `next`. */
const mostScanned = { items: 20_000, length: 8 * replyLength }

export const lengthOf = (value: unknown): number => JSON.stringify(value)?.length ?? 0

/** The page of `source` whose texts hold the search, in any letter case. The first of an item's texts is its id. */
export const searchPage = async <Item>(
  { after, limit, search = '' }: Search,
  source: Source<Item>,
  textsOf: TextsOf<Item>,
): Promise<Found<Item>> => {
  const [size, wanted] = [checkPageSize(limit), search.toLowerCase()]
  const items: Item[] = []
  let [scanned, scannedLength, foundLength, last] = [0, 0, 0, '']
  for await (const batch of source(after === undefined ? undefined : checkId(after, 'after'))) {
    for (const item of batch) {
      const texts = textsOf(item)
      const matches = texts.some((text) => text.toLowerCase().includes(wanted))
      const isFull = matches && (items.length === size || foundLength >= replyLength)
      if (isFull || ++scanned > mostScanned.items || scannedLength >= mostScanned.length) return { items, next: last }
      const length = lengthOf(item)
      scannedLength += length
      if (matches) {
        items.push(item)
        foundLength += length
      }
      last = texts[0]
    }
  }
  return { items, next: null }
}

/** Follows a directory's `list` to its end. A page may be short for its size in bytes, so only an empty one ends it. */
export async function* pagesOf<Item>(
  list: (page: Page) => Promise<readonly Item[]>,
  idOf: (item: Item) => string,
  { after, limit = 100 }: Page,
): AsyncIterable<readonly Item[]> {
  for (;;) {
    const items = await list({ after, limit })
    const last = items.at(-1)
    if (last === undefined || idOf(last) === after) return
    yield items
    after = idOf(last)
  }
}

/** `searchPage` over a directory's `list`, which is asked for `limit` items at a time. */
export const searchList = <Item>(
  search: Search,
  list: (page: Page) => Promise<readonly Item[]>,
  textsOf: TextsOf<Item>,
  limit?: number,
): Promise<Found<Item>> => {
  const idOf = (item: Item): string => textsOf(item)[0]
  return searchPage(search, (after) => pagesOf(list, idOf, { after, limit }), textsOf)
}

/** A page of the keys of stored holders, with the keys in `always` merged in. It reads none of their values. */
export const searchKeys = (
  store: Reader,
  { holding, ...table }: Omit<Holder, 'key'> & { readonly holding?: string },
  search: Search,
  always: readonly string[] = [],
): Promise<Found<string>> =>
  searchPage(
    search,
    async function* (after) {
      const pending = [...new Set(always)].filter((key) => compareIds(key, after ?? '') > 0).sort(compareIds)
      const start = after === undefined ? undefined : { ...table, key: after }
      for await (const holder of store.holders({ ...table, holding, after: start })) {
        const due = pending.splice(0, pending.findLastIndex((key) => compareIds(key, holder.key) <= 0) + 1)
        yield [...new Set([...due, holder.key])]
      }
      yield pending
    },
    (key) => [key],
  )
