import type { Caller, Constituent, Group } from "../api/types";

export const reviews = ({ role = "" }: Caller) => ["admin", "dispatcher", "auditor"].includes(role);

/** What to offer a caller. The server decides what is allowed. */
export class Rights {
  /** Create, edit, delete and restore groups. */
  readonly administer: boolean;
  /** Regroup, edit members, disable users, and list partners' groups. */
  readonly dispatch: boolean;
  /** Read the history, the plans, the links and a person's groups. */
  readonly review: boolean;
  readonly readProfiles: boolean;
  /** See priorities and member counts, which radios are not given (TS 23.379 table A.4-2). */
  readonly seeAll: boolean;

  constructor(
    private readonly caller: Caller,
    private readonly home: string,
    private readonly find: (id: string) => Group | undefined,
  ) {
    this.administer = caller.role === "admin";
    this.dispatch = this.administer || caller.role === "dispatcher";
    this.review = reviews(caller);
    this.readProfiles = this.administer || caller.role === "auditor";
    this.seeAll = caller.role !== "user";
  }

  /** Whether a group is of the caller's agencies. Every group is, for a caller without limits. */
  owns(group: Group | undefined): boolean {
    const { limited, owners = [] } = this.caller;
    return !limited || owners.some((owner) => owner.toLowerCase() === group?.owner?.toLowerCase());
  }

  /** Whether another agency has shared the group, so that only its name, priority and security are known. */
  borrows(group: Group): boolean {
    return !group.temporary && !this.owns(group);
  }

  edit(group: Group): boolean {
    return this.administer && this.owns(group);
  }

  /** In a group regroup, those are its guests. */
  editMembers(group: Group): boolean {
    return this.dispatch && this.owns(group);
  }

  /** Extend, rename and tear down a temporary group, and add or withdraw anyone's groups. */
  manage(temporary: Group): boolean {
    return this.dispatch && temporary.temporary?.primaryDomain === this.home && this.owns(temporary);
  }

  withdraw(temporary: Group, { id, domain }: Constituent): boolean {
    return this.manage(temporary) || (this.dispatch && domain === this.home && this.owns(this.find(id!)));
  }

  /** Take all of this system's groups out of a temporary group that a partner formed. */
  leave(temporary: Group): boolean {
    const { primaryDomain, constituents = [] } = temporary.temporary!;
    const ours = constituents.filter(({ domain }) => domain === this.home);
    return primaryDomain !== this.home && this.editMembers(temporary) && ours.every((c) => this.withdraw(temporary, c));
  }
}
