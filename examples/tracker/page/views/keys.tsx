import { useState } from 'preact/hooks'
import { url, useApi } from '../api.js'
import { useNameOf, useTenant } from '../context.js'
import { Field, Form, Secret, Select } from '../parts/controls.js'
import { ConfirmButton } from '../parts/dialog.js'
import { List, Row, Section } from '../parts/layout.js'
import { Load } from '../parts/load.js'
import { time } from '../wording.js'

interface Key {
  readonly id: string
  readonly name: string
  readonly userId: string | null
  readonly lastFour: string
  readonly lastUsedAt: string | null
  /** The member of staff, if the key is a support visit. */
  readonly actor: { userId: string } | null
}

const scopes = [
  ['projects.read', 'Read projects'],
  ['projects.write', 'Read and change projects'],
] as const

const KeyRow = ({ id, name, userId, lastFour, lastUsedAt, actor, secret }: Key & { secret?: string }) => {
  const [api, tenant, nameOf] = [useApi(), useTenant(), useNameOf()]
  const title = actor ? `Support visit by ${nameOf(actor.userId)}` : name
  const use = lastUsedAt ? `last used ${time(lastUsedAt)}` : 'not used yet'
  const command = `curl ${location.origin}/api/projects -H 'Authorization: Bearer ${secret}'`
  return (
    <Row
      title={title}
      detail={`…${lastFour} · acts as ${userId ? nameOf(userId) : 'a service'} · ${use}`}
      below={secret && <Secret label="Copy the key now. It is shown once." value={command} />}
    >
      <ConfirmButton
        text="Revoke"
        about={title}
        question={`Revoke ${title} at ${tenant.name}?`}
        consequence="Whatever uses this key is refused from now on."
        action={() => api.send('DELETE', url`/api/keys/${id}`)}
      />
    </Row>
  )
}

export const Keys = () => {
  const [api, { features }] = [useApi(), useTenant()]
  const [made, setMade] = useState<{ id: string; secret: string }>()
  const make = async (fields: object) => setMade(await api.send<typeof made>('POST', '/api/keys', fields))
  return (
    <Section title="API keys" badge={features.api ? undefined : 'Keys work on Pro'}>
      <Form text="Make key" kind="primary" action={make}>
        <Field label="Key name" name="name" />
        <Select label="It may" name="scope" options={scopes} />
      </Form>
      <Load<Key[]> path="/api/keys">
        {(keys) => (
          <List label="API keys" empty="No keys yet. A key acts as you, and ends when you leave.">
            {keys.map((key) => (
              <KeyRow key={key.id} {...key} secret={made?.id === key.id ? made.secret : undefined} />
            ))}
          </List>
        )}
      </Load>
    </Section>
  )
}
