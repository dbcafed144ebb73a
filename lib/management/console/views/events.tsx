import type { VNode } from 'preact'
import { useState } from 'preact/hooks'
import { isRecord } from '../../../core/options.js'
import { Select } from '../parts/form.js'
import { Rows } from '../parts/table.js'
import { useLoad } from '../state/loading.js'
import { api, type Reply } from '../state/session.js'
import { authorOf } from '../wording.js'
import { Log, Value, When } from './log.js'

type Recorded = Reply<'listEvents'>['items'][number]

/** The fields that hold something, as one line. */
const summaryOf = (data: unknown): string => {
  if (!isRecord(data)) return JSON.stringify(data) ?? ''
  const fields = Object.entries(data).filter(([, value]) => value !== null)
  return fields
    .map(([name, value]) => `${name}: ${typeof value === 'string' ? value : JSON.stringify(value)}`)
    .join(', ')
}

export const Events = (): VNode => {
  const [type, setType] = useState('')
  const { data: types = [] } = useLoad((signal) => api.listEventTypes({}, { signal }))
  const tools = (
    <Select
      bare
      label="Type"
      options={['', ...types]}
      textOf={(one) => one || 'All types'}
      value={type}
      onChange={setType}
    />
  )
  return (
    <Log<Recorded>
      view="events"
      title="Events"
      lead="What has happened, newest first."
      list={api.listEvents}
      type={type || undefined}
      tools={tools}
    >
      {(events, { allTenants }) => (
        <Rows<Recorded>
          label="Events"
          class="records log"
          items={events}
          keyOf={({ id }) => String(id)}
          columns={{
            Event: (event) => <span class="name type">{event.type}</span>,
            ...(allTenants && { Tenant: ({ tenantId }) => tenantId ?? <small>Host</small> }),
            Data: ({ data }) => <Value text={summaryOf(data)} value={data} />,
            By: ({ by, tenantId }) => authorOf(by, tenantId),
            When: ({ at }) => <When at={at} />,
          }}
        />
      )}
    </Log>
  )
}
