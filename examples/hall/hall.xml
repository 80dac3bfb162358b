<!-- A concrete hall of 8 by 6 by 3 m with a pillar, for Sionna RT. -->
<scene version="2.1.0">
  <bsdf type="itu-radio-material" id="concrete">
    <string name="type" value="concrete"/>
    <float name="thickness" value="0.2"/>
  </bsdf>
  <shape type="obj" id="walls">
    <string name="filename" value="walls.obj"/>
    <boolean name="face_normals" value="true"/>
    <ref id="concrete" name="bsdf"/>
  </shape>
  <shape type="obj" id="pillar">
    <string name="filename" value="pillar.obj"/>
    <boolean name="face_normals" value="true"/>
    <ref id="concrete" name="bsdf"/>
  </shape>
</scene>
