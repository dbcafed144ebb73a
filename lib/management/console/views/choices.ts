// The lists from which a picker or an input offers ids.
import { type Choice, choicesOf } from '../parts/picker.js'
import type { FetchPage } from '../state/pages.js'
import type { Scope } from '../state/scope.js'
import { api } from '../state/session.js'

export const roleChoices =
  ({ query }: Scope): FetchPage<Choice> =>
  (page, options) =>
    api.listRoles({ query: { ...query, ...page } }, options).then(choicesOf)
