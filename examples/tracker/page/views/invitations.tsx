import { useLayoutEffect, useState } from 'preact/hooks'
import { url, useApi } from '../api.js'
import { type User, useTenant } from '../context.js'
import { ActionButton, Button, Field, Form, Secret, Select } from '../parts/controls.js'
import { ConfirmButton } from '../parts/dialog.js'
import { List, Row, Section } from '../parts/layout.js'
import { Load } from '../parts/load.js'
import { listOf, time } from '../wording.js'
import { LoadRoles } from './roles.js'

interface Invitation {
  readonly id: string
  readonly email: string
  readonly roles: string[]
  readonly until: string
}

const InvitationRow = ({ id, email, roles, until, secret }: Invitation & { secret?: string }) => {
  const [api, tenant] = [useApi(), useTenant()]
  // After the `#`, the secret reaches no server's log.
  const link = `${location.origin}/#invitation=${secret}`
  return (
    <Row
      title={email}
      detail={`${roles.join(', ')} · holds a seat until ${time(until)}`}
      below={secret && <Secret label="Send them this link. It is shown once." value={link} />}
    >
      <ConfirmButton
        text="Withdraw"
        about={email}
        question={`Withdraw the invitation of ${email} to ${tenant.name}?`}
        consequence="Its link stops working, and its seat is free again."
        action={() => api.send('DELETE', url`/api/invitations/${id}`)}
      />
    </Row>
  )
}

export const Invitations = () => {
  const api = useApi()
  const [made, setMade] = useState<{ id: string; secret: string }>()
  const invite = async (fields: object) => setMade(await api.send<typeof made>('POST', '/api/invitations', fields))
  return (
    <Section title="Invitations">
      <Form text="Invite" kind="primary" action={invite}>
        <Field label="Email address" name="email" type="email" maxLength={254} placeholder="newcomer@example.com" />
        <LoadRoles>{(options) => <Select label="Role" name="role" options={options} />}</LoadRoles>
      </Form>
      <Load<Invitation[]> path="/api/invitations">
        {(invitations) => (
          <List label="Invitations" empty="Nobody is waiting to join.">
            {invitations.map((one) => (
              <InvitationRow key={one.id} {...one} secret={made?.id === one.id ? made.secret : undefined} />
            ))}
          </List>
        )}
      </Load>
    </Section>
  )
}

const secretInAddress = () => new URLSearchParams(location.hash.slice(1)).get('invitation')

/** What someone sees who has followed an invitation's link. */
export const InvitationLanding = ({ user, enter }: { user: User; enter(tenantId: string): void }) => {
  const api = useApi()
  const [secret, setSecret] = useState(secretInAddress)
  useLayoutEffect(() => {
    const read = () => setSecret(secretInAddress())
    addEventListener('hashchange', read)
    return () => removeEventListener('hashchange', read)
  }, [])
  if (!secret) return null

  const dismiss = () => {
    history.replaceState(null, '', '/')
    setSecret(null)
  }
  const accept = async () => {
    enter((await api.send<{ tenantId: string }>('POST', '/api/invitation/accept', { secret })).tenantId)
    dismiss()
  }
  return (
    <section key={secret} class="banner" aria-label="Invitation">
      <Load<Invitation & { name: string }> path="/api/invitation/find" body={{ secret }}>
        {({ name, email, roles }) => (
          <>
            <p>
              {email} is invited to <strong>{name}</strong> as {listOf(roles)}. You are signed in as {user.email}.
            </p>
            <ActionButton text="Accept" kind="primary" action={accept} />
          </>
        )}
      </Load>
      <Button text="Dismiss" onClick={dismiss} />
    </section>
  )
}
