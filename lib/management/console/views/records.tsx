// What the views of shares and of paths have in common.
import type { VNode } from 'preact'
import type { Choice } from '../parts/picker.js'
import { Empty, Loaded } from '../parts/states.js'
import { unlessMissing, useLoad } from '../state/loading.js'
import type { FetchPage } from '../state/pages.js'
import { type Scope, useScope } from '../state/scope.js'
import { api, type Reply } from '../state/session.js'
import { capitalized } from '../wording.js'
import { noChoices } from './choices.js'

export type RecordType = Reply<'listRecordTypes'>['types'][number]
export type Subject = Reply<'listShares'>['items'][number]['subject']
export type Types = readonly [RecordType, ...RecordType[]]

/** What `children` makes of the record types, if the application has any. */
export const RecordTypes = ({ children }: { children(types: Types): VNode }): VNode => (
  <Loaded from={useLoad((signal) => api.listRecordTypes({}, { signal }))}>
    {({ types: [first, ...rest] }) =>
      first ? children([first, ...rest]) : <Empty icon="share" title="The application defines no record types" />
    }
  </Loaded>
)

export const recordChoices = ({ query }: Scope, type: RecordType | undefined): FetchPage<Choice> => {
  if (!type?.listable) return noChoices
  return async (page, options) => {
    const { items, next } = await api.listRecords(
      { params: { type: type.name }, query: { ...query, ...page } },
      options,
    )
    return { items: items.map(({ id, label }) => ({ id, name: label })), next }
  }
}

/** A record's label, or its id if it has none or is gone. Without a type, the id is a caller's. */
export const nameOfRecord = async ({ query }: Scope, type: string | null, id: string | null): Promise<string | null> =>
  type === null || id === null
    ? id
    : ((await unlessMissing(api.getRecord({ params: { type, id }, query })))?.label ?? id)

/** The id stands in until the name is loaded. */
export const useRecordName = (type: string | null, id: string | null): string | null => {
  const scope = useScope()
  const { data, busy } = useLoad(() => nameOfRecord(scope, type, id), [type, id])
  return (!busy && data) || id
}

/** Whom a record is shared with. */
export const describeSubject = ({ kind, id, type, relation }: Subject): string => {
  if (kind === 'everyone') return 'Everyone in the tenant'
  if (kind === 'group') return `Each ${relation} of ${type} ${id}`
  return kind === 'record' ? `A link to ${type} ${id}` : `${capitalized(kind)} ${id}`
}
