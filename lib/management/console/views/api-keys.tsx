import type { ComponentChildren, VNode } from 'preact'
import { useState } from 'preact/hooks'
import { type DialogProps, FormDialog, useChanges } from '../parts/changes.js'
import { Checklist, tickedIn } from '../parts/checklist.js'
import { endIn, EndSelect } from '../parts/end-select.js'
import { filled, Input, Select, textIn } from '../parts/form.js'
import { Action, Card, NewButton, Page } from '../parts/page.js'
import { Secret } from '../parts/secret.js'
import { Badge, Empty, End } from '../parts/states.js'
import { List } from '../parts/table.js'
import { usePages } from '../state/pages.js'
import { placeOf, type Scope, useScope } from '../state/scope.js'
import { api, type Reply } from '../state/session.js'
import { abridged, authorOf, formatTime, hasPassed } from '../wording.js'
import { roleChoices, scopeChoices } from './choices.js'

type Key = Reply<'listApiKeys'>['items'][number]
type Query = Scope['query']

const issued = ({ secret }: { secret: string }, { onClose }: DialogProps): VNode => (
  <Secret label="Key" value={secret} text="Keep it somewhere safe, and send it as a bearer token." onClose={onClose} />
)

const CreateDialog = ({ personal, query, ...props }: DialogProps & { personal: boolean; query: Query }): VNode => {
  const scope = useScope()
  const [some, all] = ['Only the scopes that I choose', personal ? 'All that I may do' : 'All that its roles allow']
  const [reach, setReach] = useState(personal ? some : all)
  const create = async (form: FormData): Promise<VNode> => {
    const scopes = reach === all ? ('all' as const) : tickedIn(form, 'scope')
    const body = { name: textIn(form, 'name'), scopes, until: endIn(form) }
    if (personal) return issued(await api.createOwnApiKey({ body }), props)
    return issued(await api.createServiceKey({ query, body: { ...body, roles: tickedIn(form, 'role') } }), props)
  }
  return (
    <FormDialog
      title={personal ? 'New personal key' : 'New service key'}
      action="Create key"
      onSubmit={create}
      {...props}
    >
      <Input label="Name" name="name" hint="Say what will use it." {...filled} />
      {!personal && <Checklist noun="role" fetchPage={roleChoices(scope)} />}
      <Select label="Allowed" options={[some, all]} value={reach} onChange={setReach} />
      {reach === some && <Checklist noun="scope" fetchPage={scopeChoices(query)} />}
      <EndSelect least="1 day" most="Never" initial="90 days" />
    </FormDialog>
  )
}

const gracesMs = { 'At once': 0, 'In 1 hour': 3_600_000, 'In 1 day': 86_400_000 }

const RotateDialog = ({ of: { id, name }, query, ...props }: DialogProps & { of: Key; query: Query }): VNode => {
  const [grace, setGrace] = useState<keyof typeof gracesMs>('At once')
  const rotate = async (): Promise<VNode> =>
    issued(await api.rotateApiKey({ params: { id }, query, body: { graceMs: gracesMs[grace] } }), props)
  return (
    <FormDialog title={`Rotate the key ${name}`} action="Rotate key" onSubmit={rotate} {...props}>
      <p>The key gets a new secret, and keeps its rights and its end.</p>
      <Select
        label="The old secret ends"
        options={Object.keys(gracesMs) as (typeof grace)[]}
        value={grace}
        onChange={setGrace}
      />
    </FormDialog>
  )
}

const kinds = { personal: 'Personal', service: 'Service', support: 'Support visit' }

const columns: Record<string, (key: Key) => ComponentChildren> = {
  Key: ({ name, lastFour, kind, createdBy, tenantId }) => (
    <>
      <span class="name">{name}</span> <code>…{lastFour}</code>
      {kind !== 'personal' && <small>Made by {authorOf(createdBy, tenantId)}</small>}
    </>
  ),
  Kind: ({ kind }) => <Badge tone={kind === 'support' ? 'warn' : 'plain'}>{kinds[kind]}</Badge>,
  'Acts as': ({ userId, roles, scopes, reason }) => (
    <>
      {roles ? `The role${roles.length === 1 ? '' : 's'} ${abridged(roles)}` : userId}
      {scopes !== 'all' && <small title={scopes.join(', ')}>Only {abridged(scopes) || 'sign-in'}</small>}
      {reason && <small>Reason: {reason}</small>}
    </>
  ),
  'Last used': ({ lastUsedAt }) => (lastUsedAt ? formatTime(lastUsedAt) : <small>Never used</small>),
  End: ({ until }) => <End at={until} />,
}

/** The caller's `personal` keys lie in their own tenant, whichever one they are managing. */
const Keys = ({ personal, title, lead }: { personal: boolean; title: string; lead: string }): VNode => {
  const scope = useScope()
  const [{ caller }, query] = [scope, personal ? {} : scope.query]
  const list = personal ? api.listOwnApiKeys : api.listApiKeys
  const pages = usePages((page, options) => list({ query: { ...query, ...page } }, options), 50)
  const changes = useChanges(pages.reload, 'The key was not revoked')

  const mayMake = caller.actor === null && caller.scopes === null
  const mayRotate = ({ kind, tenantId, userId, until }: Key): boolean => {
    const isOwn = kind === 'personal' && tenantId === caller.tenantId && userId === caller.userId
    return mayMake && (kind === 'service' || isOwn) && !(until && hasPassed(until))
  }
  const revoke = ({ id, name, lastFour }: Key): void =>
    changes.confirm({
      title: `Revoke the key ${name}?`,
      text: `Whatever uses the key that ends in ${lastFour} is refused from now on. This cannot be undone.`,
      action: 'Revoke key',
      run: () => api.revokeApiKey({ params: { id }, query }),
      told: `Revoked ${name}`,
    })
  const create = (): void => changes.open((props) => <CreateDialog {...{ personal, query, ...props }} />)
  const rotate = (key: Key): void => changes.open((props) => <RotateDialog of={key} query={query} {...props} />)

  const actions = mayMake && <NewButton onClick={create}>{personal ? 'New personal key' : 'New service key'}</NewButton>
  return (
    <Page {...{ title, lead, actions }}>
      <Card>
        <List
          {...{ label: title, search: 'Search keys', pages, changes, columns }}
          empty={<Empty icon="key" title="No keys yet" />}
          keyOf={({ id }) => id}
          actions={(key) => (
            <>
              {mayRotate(key) && (
                <Action of={key.name} onClick={() => rotate(key)}>
                  Rotate
                </Action>
              )}
              <Action bad of={key.name} onClick={() => revoke(key)}>
                Revoke
              </Action>
            </>
          )}
        />
      </Card>
    </Page>
  )
}

export const ApiKeys = (): VNode => (
  <Keys personal={false} title="API keys" lead={`Every key and support visit ${placeOf(useScope())}.`} />
)

export const OwnApiKeys = (): VNode => (
  <Keys personal title="My API keys" lead="A personal key acts as you, and ends when you leave." />
)
