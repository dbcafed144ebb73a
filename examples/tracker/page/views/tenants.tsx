import { useState } from 'preact/hooks'
import { useApi } from '../api.js'
import type { User } from '../context.js'
import { Field, Form } from '../parts/controls.js'
import { DialogButton } from '../parts/dialog.js'
import { useFeedback } from '../parts/feedback.js'
import { Load } from '../parts/load.js'
import { InvitationLanding } from './invitations.js'
import { Workspace } from './workspace.js'

interface Membership {
  readonly tenantId: string
  readonly name?: string
}

const nameOf = ({ tenantId, name }: Membership): string => name ?? tenantId

const SignUp = ({ enter }: { enter(tenantId: string): void }) => {
  const api = useApi()
  return (
    <DialogButton text="New tenant" title="Start a 14-day trial of Pro">
      {(close) => (
        <Form
          text="Sign up"
          kind="primary"
          action={async (fields) => {
            enter((await api.send<{ id: string }>('POST', '/api/sign-up', fields)).id)
            close()
          }}
        >
          <Field label="Tenant name" name="name" />
        </Form>
      )}
    </DialogButton>
  )
}

const Switcher = ({ user, tenants }: { user: User; tenants: readonly Membership[] }) => {
  const { say } = useFeedback()
  const find = (id?: string | null) => tenants.find(({ tenantId }) => tenantId === id)
  // Only the user changes this. When their tenant goes, no other takes its place unasked.
  const [chosen, setChosen] = useState((find(sessionStorage.getItem('tracker:tenant')) ?? tenants[0])?.tenantId)
  const enter = (tenantId: string) => {
    sessionStorage.setItem('tracker:tenant', tenantId)
    setChosen(tenantId)
    say(undefined)
  }
  const tenant = find(chosen)
  return (
    <>
      <InvitationLanding user={user} enter={enter} />
      <div class="heading">
        <h1>{tenant ? nameOf(tenant) : 'Welcome'}</h1>
        <div class="actions">
          <label class="inline" hidden={tenants.length === 0}>
            Tenant
            <select value={tenant?.tenantId ?? ''} onChange={(event) => enter(event.currentTarget.value)}>
              {!tenant && <option value="">Choose…</option>}
              {tenants.map((one) => (
                <option key={one.tenantId} value={one.tenantId}>
                  {nameOf(one)}
                </option>
              ))}
            </select>
          </label>
          <SignUp enter={enter} />
        </div>
      </div>
      {tenant ? (
        <Workspace key={tenant.tenantId} token={user.token} tenantId={tenant.tenantId} name={nameOf(tenant)} />
      ) : tenants.length > 0 ? (
        <p class="muted">Choose one of your tenants, or start a new one.</p>
      ) : (
        <p class="muted">You belong to no tenant yet. Start one, or have an owner invite {user.email}.</p>
      )}
    </>
  )
}

export const Tenants = ({ user }: { user: User }) => (
  <Load<{ items: Membership[] }> path="/admin/api/me/tenants">
    {({ items }) => <Switcher user={user} tenants={items} />}
  </Load>
)
