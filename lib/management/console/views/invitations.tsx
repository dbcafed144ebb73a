import type { VNode } from 'preact'
import { type DialogProps, FormDialog, useChanges } from '../parts/changes.js'
import { Checklist, tickedIn } from '../parts/checklist.js'
import { endIn, EndSelect } from '../parts/end-select.js'
import { Input, textIn } from '../parts/form.js'
import { Action, Card, Chips, NewButton, Page } from '../parts/page.js'
import { linkWith, Secret } from '../parts/secret.js'
import { Empty, End } from '../parts/states.js'
import { List } from '../parts/table.js'
import { usePages } from '../state/pages.js'
import { placeOf, useScope } from '../state/scope.js'
import { api } from '../state/session.js'
import { authorOf } from '../wording.js'
import { roleChoices } from './choices.js'

const InviteDialog = (props: DialogProps): VNode => {
  const scope = useScope()
  const invite = async (form: FormData): Promise<VNode> => {
    const body = { email: textIn(form, 'email'), roles: tickedIn(form, 'role'), until: endIn(form) }
    const { email, secret } = await api.createInvitation({ query: scope.query, body })
    const link = linkWith('invitationLink', secret)
    const text = `No mail is sent. Pass it on to ${email}, who alone can accept it.`
    return <Secret label={link ? 'Link' : 'Code'} value={link ?? secret} text={text} onClose={props.onClose} />
  }
  return (
    <FormDialog title="New invitation" action="Invite" onSubmit={invite} {...props}>
      <Input label="Email address" name="email" inputMode="email" required hint="Any earlier invitation to it ends." />
      <Checklist noun="role" fetchPage={roleChoices(scope)} />
      <EndSelect least="1 day" most="28 days" initial="7 days" />
    </FormDialog>
  )
}

export const Invitations = (): VNode => {
  const scope = useScope()
  const { query, tenantId } = scope
  const pages = usePages((page, options) => api.listInvitations({ query: { ...query, ...page } }, options), 50)
  const changes = useChanges(pages.reload, 'The invitation was not revoked')
  const revoke = (id: string, email: string): void =>
    changes.confirm({
      title: `Revoke the invitation of ${email}?`,
      text: 'It can no longer be accepted, and any seat that it holds is freed.',
      action: 'Revoke invitation',
      run: () => api.revokeInvitation({ params: { id }, query }),
      told: `Revoked the invitation of ${email}`,
    })
  const invite = (
    <NewButton onClick={() => changes.open((props) => <InviteDialog {...props} />)}>New invitation</NewButton>
  )
  const lead = `Who has been offered a role ${placeOf(scope)}. An open invitation holds a seat, as a member does.`
  return (
    <Page title="Invitations" lead={lead} actions={invite}>
      <Card>
        <List
          {...{ label: 'Invitations', search: 'Search invitations', pages, changes }}
          empty={<Empty icon="mail" title="No open invitations" />}
          keyOf={({ id }) => id}
          columns={{
            Address: ({ email }) => <span class="name">{email}</span>,
            Roles: ({ roles }) => <Chips of={roles} />,
            'Invited by': ({ invitedBy }) => authorOf(invitedBy, tenantId),
            End: ({ until }) => <End at={until} />,
          }}
          actions={({ id, email }) => (
            <Action bad of={email} onClick={() => revoke(id, email)}>
              Revoke
            </Action>
          )}
        />
      </Card>
    </Page>
  )
}
