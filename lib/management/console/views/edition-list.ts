import { limits } from '../../../core/limits.js'
import { localize } from '../../../core/text.js'
import { type Loading, unlessMissing, useLoad } from '../state/loading.js'
import { useScope } from '../state/scope.js'
import { api, type Reply } from '../state/session.js'

export type Edition = Reply<'getEdition'>

export const nameOfEdition = ({ id, displayName }: Edition, culture: string | null): string =>
  localize(displayName ?? id, culture ?? undefined)

/** Every edition's name by its id. An application that does not manage editions has none. */
export const useEditionNames = (): Loading<ReadonlyMap<string, string>> => {
  const { culture } = useScope().caller
  return useLoad(async (signal) => {
    const names = new Map<string, string>()
    let after: string | undefined
    do {
      const page = await unlessMissing(api.listEditions({ query: { after, limit: limits.pageSize } }, { signal }))
      for (const edition of page?.items ?? []) names.set(edition.id, nameOfEdition(edition, culture))
      after = page?.next ?? undefined
    } while (after !== undefined)
    return names
  })
}
