"""A plain biped of 27 kg, written to a folder as a URDF and a robot file that tests then spoil."""

import xml.etree.ElementTree as ET

import yaml

LEG = (  # joint, axis, metres below the joint before, mass of its link, posture
    ("hip_yaw", "0 0 1", 0.05, 0.5, 0.0),
    ("hip_roll", "1 0 0", 0.0, 0.5, 0.0),
    ("hip_pitch", "0 1 0", 0.0, 2.0, -0.45),
    ("knee", "0 1 0", 0.3, 1.5, 0.9),
    ("ankle_pitch", "0 1 0", 0.3, 0.3, -0.45),
    ("ankle_roll", "1 0 0", 0.0, 0.7, 0.0),
)


def add_link(urdf, name, mass=0.0, height=0.0):
    link = ET.SubElement(urdf, "link", name=name)
    if mass:
        inertial = ET.SubElement(link, "inertial")
        ET.SubElement(inertial, "origin", xyz=f"0 0 {height}")
        ET.SubElement(inertial, "mass", value=str(mass))
        moments = dict.fromkeys(("ixx", "iyy", "izz"), str(0.008 * mass))
        ET.SubElement(inertial, "inertia", moments, ixy="0", ixz="0", iyz="0")
    return link


def add_joint(urdf, name, parent, child, kind="revolute", axis="0 1 0", xyz="0 0 0", rpy="0 0 0"):
    joint = ET.SubElement(urdf, "joint", name=name, type=kind)
    ET.SubElement(joint, "parent", link=parent)
    ET.SubElement(joint, "child", link=child)
    ET.SubElement(joint, "origin", xyz=xyz, rpy=rpy)
    ET.SubElement(joint, "axis", xyz=axis)
    ET.SubElement(joint, "limit", lower="-2", upper="2", effort="90", velocity="12")
    return joint


class Biped:
    """Change `urdf` and `file`, then `save`."""

    def __init__(self, folder):
        self.folder, self.urdf = folder, ET.Element("robot", name="biped")
        self.file = {"urdf": "biped.urdf", "torso": "pelvis", "soles": {}, "joints": {}}
        add_link(self.urdf, "pelvis", 16.0, 0.15)
        for side, y in (("left", 0.09), ("right", -0.09)):
            parent = "pelvis"
            for part, axis, drop, mass, angle in LEG:
                name, xyz = f"{side}_{part}", f"0 {y * (parent == 'pelvis')} {-drop}"
                add_link(self.urdf, f"{name}_link", mass, -0.15 * (mass > 1))
                add_joint(self.urdf, name, parent, f"{name}_link", axis=axis, xyz=xyz)
                self.file["joints"][name], parent = angle, f"{name}_link"
            self.file["soles"][side] = {"link": parent, "offset": [0.02, 0, -0.06], "size": [0.2, 0.09]}

    def joint(self, name):
        return self.urdf.find(f"joint[@name='{name}']")

    def link(self, name):
        return self.urdf.find(f"link[@name='{name}']")

    def add_limb(self, name, mass=1.0, kind="revolute", parent="pelvis"):
        add_link(self.urdf, f"{name}_link", mass, 0.1)
        return add_joint(self.urdf, name, parent, f"{name}_link", kind)

    def add_shape(self, link, tag, xyz="0 0 0", **attributes):
        collision = ET.SubElement(self.link(link), "collision")
        ET.SubElement(collision, "origin", xyz=xyz)
        ET.SubElement(ET.SubElement(collision, "geometry"), tag, attributes)

    def set_both(self, **angles):
        for part, angle in angles.items():
            self.file["joints"].update({f"left_{part}": angle, f"right_{part}": angle})

    def resize(self, factor, wider=1.0):
        """The masses stay."""
        for origin in self.urdf.iter("origin"):
            x, y, z = (factor * float(length) for length in origin.get("xyz").split())
            origin.set("xyz", f"{x} {wider * y} {z}")
        for inertia in self.urdf.iter("inertial"):
            moment = 0.008 * factor**2 * float(inertia.find("mass").get("value"))
            inertia.find("inertia").attrib.update(dict.fromkeys(("ixx", "iyy", "izz"), str(moment)))
        for sole in self.file["soles"].values():
            sole.update({key: [factor * length for length in sole[key]] for key in ("offset", "size")})

    def save(self):
        ET.ElementTree(self.urdf).write(self.folder / "biped.urdf")
        (self.folder / "biped.yaml").write_text(yaml.safe_dump(self.file, sort_keys=False))
        return self.folder / "biped.yaml"
