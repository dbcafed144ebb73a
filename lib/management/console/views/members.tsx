import type { VNode } from 'preact'
import { type DialogProps, FormDialog, useChanges } from '../parts/changes.js'
import { Checklist, tickedIn } from '../parts/checklist.js'
import { filled, Input, textIn } from '../parts/form.js'
import { Meter } from '../parts/meter.js'
import { Action, Card, Chips, NewButton, Page } from '../parts/page.js'
import { Empty, Notice } from '../parts/states.js'
import { List } from '../parts/table.js'
import { usePages } from '../state/pages.js'
import { linkTo } from '../state/route.js'
import { placeOf, useScope } from '../state/scope.js'
import { api, type Reply } from '../state/session.js'
import { roleChoices } from './choices.js'
import { isCaller } from './role-change.js'
import { EnterDialog } from './support.js'

const AddDialog = (props: DialogProps): VNode => {
  const scope = useScope()
  const add = async (form: FormData): Promise<string> => {
    const userId = textIn(form, 'userId')
    await api.addMember({ params: { userId }, query: scope.query, body: { roles: tickedIn(form, 'role') } })
    return `Added ${userId}`
  }
  return (
    <FormDialog title="New member" action="Add member" onSubmit={add} {...props}>
      <Input label="User id" name="userId" {...filled} />
      <Checklist noun="role" fetchPage={roleChoices(scope)} />
    </FormDialog>
  )
}

const RolesDialog = ({ userId, roles, ...props }: Reply<'addMember'> & DialogProps): VNode => {
  const scope = useScope()
  const save = async (form: FormData): Promise<string> => {
    await api.setMemberRoles({ params: { userId }, query: scope.query, body: { roles: tickedIn(form, 'role') } })
    return `Changed the roles of ${userId}`
  }
  return (
    <FormDialog title={`Roles of ${userId}`} action="Save roles" onSubmit={save} {...props}>
      {isCaller(scope, userId) && (
        <Notice tone="warn" title="These are your own roles">
          <p>If you give one up, you may not be able to take it back.</p>
        </Notice>
      )}
      <Checklist noun="role" fetchPage={roleChoices(scope)} initial={roles} />
    </FormDialog>
  )
}

export const Members = (): VNode => {
  const scope = useScope()
  const { caller, query } = scope
  const pages = usePages((page, options) => api.listTenantMembers({ query: { ...query, ...page } }, options), 50)
  const changes = useChanges(pages.reload, 'The member was not removed')

  const loss = 'roles, own grants, settings and shares here'
  const remove = (userId: string): void =>
    changes.confirm({
      title: `Remove ${userId}?`,
      text: isCaller(scope, userId)
        ? `This is you. You leave and lose your ${loss}, and cannot add yourself again.`
        : `They leave and lose their ${loss}. Adding them again brings none back.`,
      action: 'Remove member',
      run: () => api.removeMember({ params: { userId }, query }),
      told: `Removed ${userId}`,
    })

  const seats = pages.data?.seats
  const unit = seats?.used === 1 && seats.limit === Infinity ? 'seat used' : 'seats used'
  const lead = `The users who have a role ${placeOf(scope)}.${caller.may.invitations ? ' Open invitations hold seats too.' : ''}`
  const add = <NewButton onClick={() => changes.open((props) => <AddDialog {...props} />)}>New member</NewButton>
  return (
    <Page title="Members" lead={lead} actions={add}>
      {seats && (
        <section class="card padded seats" aria-label="Seats used">
          <Meter label="Seats" unit={unit} {...seats} />
        </section>
      )}
      <Card>
        <List
          {...{ label: 'Members', search: 'Search members', pages, changes }}
          empty={<Empty icon="people" title="No members yet" />}
          keyOf={({ userId }) => userId}
          columns={{
            User: ({ userId }) => <span class="name">{userId}</span>,
            Roles: ({ roles }) => <Chips of={roles} linkFor={(key) => linkTo('roles', { key })} />,
          }}
          actions={({ userId, roles }) => (
            <>
              <Action
                of={`of ${userId}`}
                onClick={() => changes.open((props) => <RolesDialog {...{ userId, roles, ...props }} />)}
              >
                Change roles
              </Action>
              {caller.may.permissions && (
                <a
                  class="link"
                  aria-label={`Permissions of ${userId}`}
                  href={linkTo('permissions', { tab: 'user', key: userId })}
                >
                  Permissions
                </a>
              )}
              {caller.may.impersonate && scope.tenantId !== null && (
                <Action of={userId} onClick={() => changes.open((props) => <EnterDialog userId={userId} {...props} />)}>
                  Enter as
                </Action>
              )}
              <Action bad of={userId} onClick={() => remove(userId)}>
                Remove
              </Action>
            </>
          )}
        />
      </Card>
    </Page>
  )
}
