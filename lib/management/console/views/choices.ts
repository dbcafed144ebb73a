// The lists from which a picker or a checklist offers ids.
import { type Choice, choicesOf } from '../parts/picker.js'
import type { FetchPage } from '../state/pages.js'
import type { Scope } from '../state/scope.js'
import { api } from '../state/session.js'

/** For what cannot be listed. An id can still be typed. */
export const noChoices: FetchPage<Choice> = async () => ({ items: [], next: null })

export const roleChoices = ({ caller, query }: Scope): FetchPage<Choice> =>
  caller.may.roles
    ? (page, options) => api.listRoles({ query: { ...query, ...page } }, options).then(choicesOf)
    : noChoices

export const memberChoices = ({ caller, query }: Scope): FetchPage<Choice> => {
  if (!caller.may.members) return noChoices
  return async (page, options) => {
    const { items, next } = await api.listTenantMembers({ query: { ...query, ...page } }, options)
    return { items: items.map(({ userId }) => ({ id: userId })), next }
  }
}

/** The API sends all scopes at once, so they are searched here. `next` says only that there are more. */
export const scopeChoices =
  (query: Scope['query']): FetchPage<Choice> =>
  async ({ search = '', limit }, options) => {
    const all = await api.listApiKeyScopes({ query }, options)
    const found = all.filter((name) => name.toLowerCase().includes(search.toLowerCase()))
    return choicesOf({ items: found.slice(0, limit), next: found[limit] ?? null })
  }
