import { useLayoutEffect, useState } from 'preact/hooks'
import { type Loading, useLoad } from './loading.js'

export interface Page<Item> {
  readonly items: readonly Item[]
  readonly next: string | null
}

export type FetchPage<Item, Found extends Page<Item> = Page<Item>> = (
  query: { after?: string; limit: number; search?: string },
  options: { signal: AbortSignal },
) => Promise<Found>

export interface Pages<Item, Found extends Page<Item> = Page<Item>> extends Loading<Found> {
  readonly search: string
  readonly number: number
  setSearch(search: string): void
  /** Each is undefined where there is no such page. */
  readonly previous?: () => void
  readonly next?: () => void
}

const typingPauseMs = 200

/**
 * A list that the server pages and searches. Only one page is held at a time. It loads again when `revision` changes,
 * and goes back to the first page when `filter` does.
 */
export const usePages = <Found extends Page<unknown>>(
  fetchPage: FetchPage<unknown, Found>,
  limit: number,
  { revision, filter }: { revision?: unknown; filter?: unknown } = {},
): Pages<Found['items'][number], Found> => {
  const [search, setSearch] = useState('')
  const narrowing = JSON.stringify(filter)
  const [place, setPlace] = useState({ sought: '', narrowing, cursors: [] as string[] })
  const [sought, cursors] = [place.sought, place.narrowing === narrowing ? place.cursors : []]

  const loading = useLoad(
    async (signal) => {
      for (let after = cursors.at(-1); ;) {
        const page = await fetchPage({ after, limit, ...(sought && { search: sought }) }, { signal })
        // The server ends a long search early, with a cursor to go on from.
        if (page.items.length > 0 || page.next === null) return page
        after = page.next
      }
    },
    [sought, cursors, revision, narrowing],
  )

  // A search starts at once. While one is under way, the next waits for its answer, or else for a pause in the typing.
  useLayoutEffect(() => {
    if (search.trim() === sought) return undefined
    const timer = setTimeout(
      () => setPlace({ sought: search.trim(), narrowing, cursors: [] }),
      loading.busy ? typingPauseMs : 0,
    )
    return () => clearTimeout(timer)
  }, [search, sought, loading.busy])

  const next = loading.data?.next
  const turnTo = (wanted: string[]) => (): void => {
    if (!loading.busy) setPlace({ sought, narrowing, cursors: wanted })
  }
  return {
    ...loading,
    busy: loading.busy || search.trim() !== sought,
    search,
    setSearch,
    number: cursors.length + 1,
    previous: cursors.length > 0 ? turnTo(cursors.slice(0, -1)) : undefined,
    next: next ? turnTo([...cursors, next]) : undefined,
  }
}
