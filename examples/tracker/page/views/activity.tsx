import { useNameOf } from '../context.js'
import { List, Row, Section } from '../parts/layout.js'
import { Load } from '../parts/load.js'
import { time } from '../wording.js'

interface Happening {
  readonly id: string
  readonly type: string
  readonly at: string
  readonly by?: { userId?: string; actor?: { userId?: string } } | null
  readonly data: {
    name?: string
    userId?: string
    email?: string
    role?: string
    reason?: string
    record?: { type: string; id: string }
    relation?: string
    subject?: { userId?: string; id?: string }
  }
}

/** Types read as words: `project.created` is “Project created”. These do not. */
const titles = new Map([
  ['impersonation.started', 'Support visit'],
  ['api-key.created', 'API key made'],
  ['api-key.rotated', 'API key replaced'],
  ['api-key.revoked', 'API key revoked'],
  ['grants.changed', 'Permissions changed'],
])

const titleOf = ({ type, data }: Happening, nameOf: (userId: string) => string): string => {
  const { record, relation, subject = {} } = data
  if (record) {
    const added = type === 'share.added'
    const whom = subject.userId ? nameOf(subject.userId) : `the team ${subject.id}`
    if (record.type === 'team') return `${whom} ${added ? 'joined' : 'left'} the team ${record.id}`
    return `${added ? 'Shared' : 'No longer shared'} with ${whom} as ${relation}`
  }
  const title = titles.get(type) ?? type.charAt(0).toUpperCase() + type.slice(1).replace('.', ' ')
  const about = data.reason ?? data.name ?? data.email ?? data.role ?? (data.userId && nameOf(data.userId))
  return about ? `${title}: ${about}` : title
}

const ActivityRow = (event: Happening) => {
  const [{ at, by }, nameOf] = [event, useNameOf()]
  const who = [by?.actor?.userId, by?.userId].flatMap((userId) => (userId ? nameOf(userId) : [])).join(' as ')
  return <Row title={titleOf(event, nameOf)} detail={`${who || 'The tracker'} · ${time(at)}`} />
}

export const Activity = () => (
  <Section title="Activity">
    <Load<Happening[]> path="/api/tenant/activity">
      {(events) => (
        <List label="Activity" empty="Nothing has happened yet.">
          {events.map((event) => (
            <ActivityRow key={event.id} {...event} />
          ))}
        </List>
      )}
    </Load>
  </Section>
)
