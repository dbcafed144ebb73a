import { useState } from 'preact/hooks'
import { ApiContext, createApi, url, useApi } from '../api.js'
import { useNameOf } from '../context.js'
import { ActionButton, Button, Field, Form, Select } from '../parts/controls.js'
import { DialogButton } from '../parts/dialog.js'
import { List, Row, Section } from '../parts/layout.js'
import { Load } from '../parts/load.js'
import { time } from '../wording.js'
import type { Member } from './members.js'
import { Workspace } from './workspace.js'

interface Visit {
  readonly tenantId: string
  readonly name: string
  readonly userId: string
  readonly until: string
}

const Visiting = ({ secret, onEnd }: { secret: string; onEnd(): void }) => {
  const [api, nameOf] = [createApi(secret), useNameOf()]
  const back = (
    <div class="actions">
      <Button text="Back to Support" onClick={onEnd} />
    </div>
  )
  return (
    <ApiContext value={api}>
      <Load<Visit> path="/api/visit" otherwise={back}>
        {({ tenantId, name, userId, until }) => (
          <>
            <section class="banner" aria-label="Support visit">
              <p>
                <strong>Support visit.</strong> You act as {nameOf(userId)} until {time(until)}. {name} can see this
                visit, and end it.
              </p>
              <ActionButton text="End visit" action={() => api.send('DELETE', '/api/visit').then(onEnd)} />
            </section>
            <h1>{name}</h1>
            <Workspace token={secret} tenantId={tenantId} name={name} />
          </>
        )}
      </Load>
    </ApiContext>
  )
}

const TenantRow = ({ tenantId, name, onStart }: { tenantId: string; name: string; onStart(secret: string): void }) => {
  const [api, nameOf] = [useApi(), useNameOf()]
  const start = async (fields: object) =>
    onStart((await api.send<{ secret: string }>('POST', url`/api/support/${tenantId}/visits`, fields)).secret)
  return (
    <Row title={name}>
      <DialogButton text="Visit" about={name} title={`Visit ${name}`}>
        {() => (
          <Form text="Start visit" kind="primary" action={start}>
            <Load<{ items: Member[] }> path={url`/admin/api/members?tenantId=${tenantId}`}>
              {({ items }) => (
                <Select label="As" name="userId" options={items.map(({ userId }) => [userId, nameOf(userId)])} />
              )}
            </Load>
            <Field label="Reason" name="reason" />
          </Form>
        )}
      </DialogButton>
    </Row>
  )
}

/** The operator's page, from which they see a tenant as one of its members does. */
export const Support = () => {
  const [secret, setSecret] = useState(sessionStorage.getItem('tracker:visit') ?? '')
  const visit = (secret: string) => {
    sessionStorage.setItem('tracker:visit', secret)
    setSecret(secret)
  }
  if (secret) return <Visiting secret={secret} onEnd={() => visit('')} />
  return (
    <>
      <h1>Support</h1>
      <p class="muted">You run the service. Visit a tenant as one of its members, or manage it in the admin console.</p>
      <Section title="Tenants">
        <Load<{ items: { id: string; name?: string }[] }> path="/admin/api/tenants">
          {({ items }) => (
            <List label="Tenants" empty="No tenants yet.">
              {items.map(({ id, name }) => (
                <TenantRow key={id} tenantId={id} name={name ?? id} onStart={visit} />
              ))}
            </List>
          )}
        </Load>
      </Section>
    </>
  )
}
